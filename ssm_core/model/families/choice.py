"""Every family by name, and the one that a set of answers calls for."""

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
_NEVER_COUNTS, _LONGEST_RATING = 7, 11  # Levels, as from 1 to 7 and from 0 to 10.
_CENSORED_SHARE = 0.05
_NEIGHBOURS = 20
_SPELL_SHARE = 0.3  # Of the variance, that lies in the means of so many neighbouring answers.


def family_for(answers: FloatArray, scale: Scale) -> tuple[str, Notice]:
    """Its name, and the reason. Heavy tails show only in a fit, so this never gives `student`.

    The choice goes by the answers' shape, and not by where their numbers start or which way they run.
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
    """Refuses answers that the family cannot have given. Whoever `borrows` has their spread from others."""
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
    """Whether a negative binomial describes them better than a normal variable that is rounded and cut off at 0.

    A sum of items is lopsided too, so large counts must also have a far longer tail than such a score has.
    """
    mean, variance, spells = answers.mean(), answers.var(), _spells(answers)
    sds = np.sqrt(variance) * np.geomspace(0.9 / len(spells) ** 2, 4, 24)
    gain = 2 * (sum(map(_as_counts, spells)) - np.max(sum(_as_score(own, sds) for own in spells)))
    if mean < 6:
        return bool(gain > (2 if variance < 2 * mean else 6))
    return bool(gain > 10 and ((answers - mean) ** 3).mean() > 1.2 * variance**1.5 and variance > (0.6 * mean) ** 2)


def _spells(answers: FloatArray) -> list[FloatArray]:
    """The answers of low and of high spells apart, if there are such. Mixed, they would look like neither kind."""
    around = neighbours_mean(answers, _NEIGHBOURS)
    if around.var() < _SPELL_SHARE * answers.var():
        return [answers]
    return [answers[around < around.mean()], answers[around >= around.mean()]]


def _as_counts(answers: FloatArray) -> float:
    """The best log likelihood of a negative binomial."""
    (levels, counts), mean = np.unique(answers, return_counts=True), max(answers.mean(), 1e-9)
    shapes = mean**2 / max(answers.var() - mean, mean / 100) * 2.0 ** np.linspace(-1, 1, 7)[:, None]
    logs = gammaln(levels + shapes) - gammaln(shapes) - gammaln(levels + 1)
    logs += shapes * np.log(shapes / (shapes + mean)) + levels * np.log(mean / (shapes + mean))
    return float((logs @ counts).max())


def _as_score(answers: FloatArray, sds: FloatArray) -> FloatArray:
    """The same of the normal, at each of the `sds`. A zero may hide a state far below it, which lowers the mean."""
    (levels, counts), sds = np.unique(answers, return_counts=True), sds[:, None, None]
    means = answers.mean() - sds * np.linspace(0, 2.5, 51)[:, None]
    chances = ndtr((levels + 0.5 - means) / sds) - ndtr((levels - 0.5 - means) / sds) * (levels > 0)
    return (np.log(chances + 1e-12) @ counts).max(axis=1)
