"""Templates for the messages that confirm what an action in the app did."""

from ssmimpute.wording.words import Template

TEMPLATES: dict[str, Template] = {
    "model-kept": "The columns are the same, so your model was kept, without its dates.",
    "model-loaded": "The model file was loaded.",
    "analysis-opened": "The saved analysis is open.",
    "joined": "That file was joined to the open one. Its columns are among the predictors to choose from.",
    "updated": "The newer export is in. Findings shows what has changed.",
    "updated-past-the-end": "The newer export is in. 'Analyse to' was lifted, so that its new days count.",
    "events-read": "Read {count:#event}.",
    "learned-date-stays": "The data found this change. Drag it to your own date, or stop the search under ⋯.",
    "cohort-opened": "The saved cohort is open.",
    "cohort-updated": "The cohort has the newer export. Fit everyone again to bring the results up to date.",
    "groups-read": "The table of participants is in. Once everyone is fitted, Summary can tell who differs by it.",
    "work-is-back": "This participant was open before. Their model, events and runs are back.",
    "left-out": "A file was left out. {message}",
    "model-shared": "The cohort has that model now.",
    "model-shared-without-dates": "The cohort has that model now, without this participant's dates.",
}
