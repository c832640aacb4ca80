"""Rewrites messages that name a model file's keys, so that they name the app's fields instead."""

FIELDS = {
    " (first_date)": ", on Data under Days",
    "Name it as participant_column under [data]": "Choose it on Data, under How the file was read",
    "participant_column under [data] in a model file": "the participant column, on Data under How the file was read",
    "under [data]": "among the choices on Data",
    "Set the family to": "Under Answers, choose",
    "set the family to": "under Answers choose",
    "item_range": "Lowest and Highest answer",
    "min_items": "Items needed",
    "min_period": "Shortest period",
}


def with_field_names(message: str) -> str:
    for key, field in FIELDS.items():
        message = message.replace(key, field)
    return message
