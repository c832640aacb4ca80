"""The families by name, and the rules by which `auto` chooses one from the answers."""

import numpy as np
from scipy.special import gammaln, ndtr

from ssm_core.arrays import FloatArray, neighbours_mean
from ssm_core.model.families.continuous import Censored, Gaussian, Student
from ssm_core.model.families.count import Count
from ssm_core.model.families.family import Family
from ssm_core.model.families.ordinal import Binary, Ordinal
from ssm_core.model.families.scale import Scale, is_piled
from ssm_core.notices import Notice, Refusal, critical, logged, remark

AUTO = "auto"
FAMILIES: dict[str, type[Family]] = {own.name: own for own in (Gaussian, Student, Ordinal, Binary, Censored, Count)}
_MOST_LEVELS = 50
# Answers that span up to 7 levels (1 to 7) are never taken for counts. A rating has up to 11 levels (0 to 10).
_NEVER_COUNTS, _LONGEST_RATING = 7, 11
_CENSORED_SHARE = 0.05
_NEIGHBOURS = 20
# A series has low and high spells if the local means of `_NEIGHBOURS` answers hold this share of its variance.
_SPELL_SHARE = 0.3


def family_for(answers: FloatArray, scale: Scale) -> tuple[str, Notice]:
    """Return the name of the family that suits the answers, and a notice that gives the reason.

    The choice depends on the shape of the answers' distribution, and not on where their numbers start or which way they
    run. It never gives `student`, because heavy tails show only in the residuals of a fit.
    """
    (levels, counts), spanned = np.unique(answers, return_counts=True), scale.levels_spanned(answers)
    if levels.size == 2 and not (scale.is_coarse and scale.size > 2):
        return Binary.name, remark("chose-binary", levels=levels)
    is_open = _are_counts(answers) and np.isinf(scale.highest) and scale.lowest >= 0
    if is_open and spanned > _NEVER_COUNTS and _thin_out_as_counts(answers - scale.lowest):
        return Count.name, remark("chose-count")
    if scale.is_coarse or spanned <= _LONGEST_RATING:
        ends = (scale.lowest, scale.highest) if scale.is_coarse else levels[[0, -1]]
        return Ordinal.name, remark("chose-ordinal", lowest=ends[0], highest=ends[1])
    for end, order, bound in (("floor", np.s_[:], scale.lowest), ("ceiling", np.s_[::-1], scale.highest)):
        share = counts[order][0] / answers.size
        if levels[order][0] == bound and share >= _CENSORED_SHARE and is_piled(counts[order]):
            return Censored.name, remark("chose-censored", end=end, bound=bound, share=share)
    return Gaussian.name, logged("chose-gaussian")


def starting_family(name: str, answers: FloatArray, scale: Scale, *, borrows: bool = False) -> Family:
    """Build the named family with starting values. Raise `Refusal` for answers that it cannot have produced.

    With `borrows`, the cohort's prior supplies the variance, so `censored` needs only one uncensored value, not two.
    """
    levels = np.unique(answers)
    if name == Count.name and not _are_counts(answers):
        raise Refusal(critical("not-counts", value=levels[(levels < 0) | (levels % 1 != 0)][0]))
    if name == Binary.name and levels.size != 2:
        raise Refusal(critical("not-binary", found=levels.size))
    if name == Ordinal.name and levels.size > _MOST_LEVELS:
        raise Refusal(critical("not-ordinal", found=levels.size, most=_MOST_LEVELS))
    if name == Binary.name:
        return Binary.of(answers, Scale(levels[0], levels[1], levels[1] - levels[0], levels[0]))
    if name == Ordinal.name:
        return Ordinal.of(answers, scale)
    if name == Count.name:
        return Count(scale=Scale(max(np.ceil(scale.lowest), 0.0), scale.highest, 1.0))
    family = FAMILIES[name](scale=scale)
    if isinstance(family, Censored) and np.unique(answers[family.is_exact(answers)]).size < 2 - borrows:
        raise Refusal(critical("all-censored"))
    return family


def _are_counts(answers: FloatArray) -> bool:
    return bool(answers.min() >= 0 and (answers % 1 == 0).all())


def _thin_out_as_counts(answers: FloatArray) -> bool:
    """Whether a negative binomial fits the answers better than a normal that is rounded and censored at 0.

    A sum of items is skewed too, so large counts must also have a far longer tail than such a score has.
    """
    mean, variance, spells = answers.mean(), answers.var(), _spells(answers)
    sds = np.sqrt(variance) * np.geomspace(0.9 / len(spells) ** 2, 4, 24)
    gain = 2 * (sum(map(_as_counts, spells)) - np.max(sum(_as_score(own, sds) for own in spells)))
    if mean < 6:
        return bool(gain > (2 if variance < 2 * mean else 6))
    return bool(gain > 10 and ((answers - mean) ** 3).mean() > 1.2 * variance**1.5 and variance > (0.6 * mean) ** 2)


def _spells(answers: FloatArray) -> list[FloatArray]:
    """Split the answers into those of low and of high spells, if the local mean varies enough.

    A mixture of both would look like neither a count nor a score.
    """
    around = neighbours_mean(answers, _NEIGHBOURS)
    if around.var() < _SPELL_SHARE * answers.var():
        return [answers]
    return [answers[around < around.mean()], answers[around >= around.mean()]]


def _as_counts(answers: FloatArray) -> float:
    """Return the log likelihood of a negative binomial, maximised over a grid of its shape."""
    (levels, counts), mean = np.unique(answers, return_counts=True), max(answers.mean(), 1e-9)
    shapes = mean**2 / max(answers.var() - mean, mean / 100) * 2.0 ** np.linspace(-1, 1, 7)[:, None]
    logs = gammaln(levels + shapes) - gammaln(shapes) - gammaln(levels + 1)
    logs += shapes * np.log(shapes / (shapes + mean)) + levels * np.log(mean / (shapes + mean))
    return float((logs @ counts).max())


def _as_score(answers: FloatArray, sds: FloatArray) -> FloatArray:
    """Return the log likelihood of a rounded normal censored at 0, at each of the `sds`.

    The mean is maximised over a grid from the sample mean downward, because a zero may hide a state far below it.
    """
    (levels, counts), sds = np.unique(answers, return_counts=True), sds[:, None, None]
    means = answers.mean() - sds * np.linspace(0, 2.5, 51)[:, None]
    probabilities = ndtr((levels + 0.5 - means) / sds) - ndtr((levels - 0.5 - means) / sds) * (levels > 0)
    return (np.log(probabilities + 1e-12) @ counts).max(axis=1)
