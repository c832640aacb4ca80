"""Templates for a fit's notices: on its data, its method, its parameters and the dynamics that it selected."""

from collections.abc import Iterable
from functools import partial
from itertools import groupby

from ssmimpute.wording.words import Template, Words

_MOST_SPANS = 3


def _quoted_terms(words: Words, terms: Iterable[int], separator: str) -> str:
    return separator.join(words("'{own:term}'", own=term) for term in terms)


def _choice(words: Words, template: str) -> str:
    owners = _quoted_terms(words, words.values["owners"], " or ")
    return words(template) + (f" It may be {owners} that moves instead." if owners else "")


def _kept_constant(words: Words) -> str:
    return words("The fit keeps {terms:and} the same throughout, although a change would fit the data almost as well.")


def _mostly_borrowed(words: Words) -> str:
    return words("What is said of {terms:and} comes more from the rest of the cohort than from these answers.")


def _possible_change(words: Words) -> str:
    changes = zip(words.values["terms"], map(words.calendar.name, words.notice.days), strict=True)
    places = " and in ".join(
        words("'{own:term}' near {dates}", own=term, dates=" and ".join(day for _, day in own))
        for term, own in groupby(changes, key=lambda change: change[0])
    )
    return words(
        "There is a possible change in {places}. The evidence is too weak for the model to include it. "
        "If something is known to have happened then, give the date as a change point.",
        places=places,
    )


def _look_alike(words: Words, verdict: str) -> str:
    cause = words("a change in '{other:term}'" if words.values["other"] else "a jump in the level of '{outcome}'")
    return words("The change in '{term}' at {days[0]:day} is explained " + verdict, cause=cause)


def _stands_still(words: Words) -> str:
    ends = list(map(words.calendar.name, words.notice.days))
    spans = [f"{start} to {end}" for start, end in zip(ends[::2], ends[1::2], strict=True)]
    when = " and from ".join(spans[:_MOST_SPANS]) + (" and at other times" if len(spans) > _MOST_SPANS else "")
    return words(
        "The coefficient of '{term}' has no estimate from {when}, because the variable stands still then.", when=when
    )


def _skip_odds(words: Words) -> str:
    odds = words.values["factor"]
    return words(
        "This assumes that the odds of skipping are {times:.3g} times as high where '{outcome}' is one standard "
        "deviation "
        "{side}. The data cannot show whether that is so.",
        times=max(odds, 1 / odds),
        side="higher" if odds > 1 else "lower",
    )


TEMPLATES: dict[str, Template] = {
    "begun-before": ("The level was already changing in the weeks before the event, so this may not be its effect."),
    "never-done": (
        "That takes '{column:column}' outside all that this participant ever had, {lowest:.4g} to {highest:.4g}. The "
        "answer rests on the model alone."
    ),
    "never-kept-up": (
        "That makes '{column:column}' {mean:.3g} on average. This participant never kept that up for {steps:#unit}, so "
        "the answer rests on the model alone."
    ),
    "effect-comes-later": "Most of the effect would come after those {unit}s. It peaks on {day:day}, at {size:+.2g}.",
    "changed-with-event": (
        "'{column:column}' changed along with the event. If the event changed it, that part of the effect is not "
        "counted here: take it out of the model to count it."
    ),
    "part-of-event": "'{column:column}' changed along with the event, so that change is counted as part of it.",
    "ramp-of-periods": (
        "A gradual effect is taken to stay after its period ends. If the treatment went on and off, fit it as a step."
    ),
    # The data.
    "too-rare-to-move": (
        "The link with '{term}' is kept the same throughout, because it varies on too few {unit}s to show a change."
    ),
    "centred": (
        "The link with {terms:and} changes, so the {baseline} is given at that predictor's mean, and not at zero."
    ),
    "borrowed": "The priors of the level, the coefficients, the noise and any drift came from the rest of the cohort.",
    "mostly-borrowed": _mostly_borrowed,
    "link-from-cohort": (
        "'{column:column}' is missing or never varies for this participant, so its link is only the cohort's."
    ),
    "rests-on-cohort": (
        "'{outcome}' has too few answers, or too few that differ, for a fit of its own. These estimates say mostly "
        "what the others in the cohort are like."
    ),
    "few-days": (
        "'{outcome}' has only {found} answers, so these estimates are rough. A simpler model needs fewer answers."
    ),
    "few-telling-answers": (
        "'{outcome}' has the same answer on all but {found:#unit}, so every estimate rests on those alone. Do not "
        "interpret these links. Collect more {unit}s, or choose an outcome that varies more."
    ),
    "outcome-mostly-missing": (
        "'{outcome}' is missing on {share:.0%} of the {unit}s, so the imputations rest mostly on the model, and a "
        "change in a coefficient can easily go unseen."
    ),
    "few-pairs": (
        "'{outcome}' and '{term}' are both observed on {pairs} of the {unit}s, so the carry-over is inferred across "
        "gaps and depends heavily on the model."
    ),
    "sign-unknown": (
        "'{outcome}' is answered only every second {unit}, or at multiples of that, so the data cannot tell the sign "
        "of '{term}'. The exact method takes it as positive."
    ),
    "two-valued-outcome": (
        "'{outcome}' takes only two values, but the model assumes a continuous score, so its intervals are not "
        "reliable. Read the answers as {binary}, with the exact method."
    ),
    "no-room-for-change": (
        "No change in '{term}' could be found, because two periods of {shortest} {unit}s do not fit in the series. "
        "Lower the shortest period."
    ),
    "predictor-mostly-missing": (
        "'{column:column}' is missing on {share:.0%} of the {unit}s with an outcome, so the results lean heavily on "
        "the model that imputes it."
    ),
    "long-gap": (
        "'{column:column}' is missing for {length} {unit}s in a row, from {days[0]:day}. Its imputations there assume "
        "that nothing unusual happened."
    ),
    "crowded-end": (
        "{share:.0%} of the values of '{outcome}' sit at the {end} of its scale, {bound:g}. The model cannot see "
        "beyond it, so effects may be understated. Read the answers as {censored} or {ordinal}, with the exact method."
    ),
    "stands-still": _stands_still,
    "skip-odds": _skip_odds,
    # Networks.
    "network-not-converged": (
        "The network's sampler had not settled (R-hat {r_hat:.2f}), so do not trust its links. Try fewer columns."
    ),
    "network-left-out": "The network leaves out {count:#participant}, whose answers could not be read or were too few.",
    # Prompts.
    "prompts-as-even": (
        "This method takes all prompts as evenly spaced, through the night too. The exact method does not."
    ),
    "by-prompt": (
        "Each answer is a slow level, a good or bad day, the daily rhythm, the predictors, a state that fades with the "
        "hours, and a measurement error."
    ),
    "score-by-prompt": (
        "By prompt, '{outcome}' is fitted as a score, and not as {family:family}. Imputations stay on its scale."
    ),
    "chosen": "For '{term}', the data chose {chosen:dynamics}.",
    # The method.
    "not-converged": (
        "The fit did not converge, so its numbers cannot be trusted. Try a simpler model: fewer lags, or fewer "
        "coefficients that vary."
    ),
    "chains-disagree": "The sampler's chains disagree: R-hat is {r_hat:.2f}, with {effective:.0f} effective draws.",
    "for-comparison-only": (
        "This method is here for comparison only: with missing days, its estimates can be badly biased."
    ),
    "published-shrinkage": (
        "The published method can misjudge the carry-over of '{outcome}', and give intervals that are too narrow. "
        "Here it is {before:.2f} before imputing and {after:.2f} after. Use the exact method for results that you "
        "rely on."
    ),
    "rests-on-seed": (
        "Whether {terms:and} has clear evidence at 95% rests on the seed: with {imputations} imputations, another "
        "could change the verdict. Use the exact method, or many more imputations."
    ),
    "variance-ratios-held": (
        "The published iteration swung between drift and persistence without settling, as happens when most days are "
        "missing. It was run again with its variance ratios held at those of the exact method."
    ),
    "change-points-cycled": (
        "The change points went back and forth between sets of dates, and the set with the better likelihood was kept."
    ),
    # The parameters.
    "noiseless-period": (
        "One period has almost no noise, as when the same '{outcome}' is given every {unit}. It then decides the "
        "coefficients, and their intervals are far too narrow. Set the noise to {constant}."
    ),
    "no-drift": ("The data show no sign that '{term}' varies over time. Setting it to {constant} would be simpler."),
    "drift-takes-noise": (
        "The data cannot separate the noise from the movement of '{term}', so the noise variance is estimated near "
        "zero. Do not interpret the two variances on their own."
    ),
    "wide-imputations": (
        "On {count:#unit} between {days[0]:day} and {days[1]:day}, the band of '{outcome}' is far wider than all its "
        "answers: the data cannot support this model there. Let fewer coefficients vary."
    ),
    "wide-path": (
        "The band of '{term}' is far wider than any effect that '{outcome}' leaves room for: the data cannot follow "
        "this coefficient over time. Set it to {constant}."
    ),
    "unit-root": (
        "The carry-over of '{outcome}' may be as high as 1, as if it had no level to return to. A trend needs a "
        "{baseline} that drifts, and a running total should be replaced by its changes."
    ),
    # The structure.
    "clear-choice": partial(
        _choice,
        template="For '{term}', {chosen:dynamics} fits clearly better than {runner_up:dynamics}.",
    ),
    "close-choice": partial(
        _choice,
        template="For '{term}', {chosen:dynamics} and {runner_up:dynamics} fit the data about equally well.",
    ),
    "kept-constant": _kept_constant,
    "possible-change": _possible_change,
    "date-forced": (
        "The date {days[0]:day} of the change in '{term}' is forced by the shortest period, {shortest:#unit}: the data "
        "would put it where that leaves no room. Lower the shortest period, or give the date."
    ),
    "change-belongs-elsewhere": partial(
        _look_alike, verdict="better by {cause}. Give '{other:term}' a change point there and run again."
    ),
    "change-may-belong-elsewhere": partial(
        _look_alike, verdict="about as well by {cause}. The data cannot tell which of the two changed."
    ),
    "given-change-may-belong-elsewhere": partial(
        _look_alike, verdict="about as well by {cause}. The date was given, and the change may have been in either."
    ),
}
