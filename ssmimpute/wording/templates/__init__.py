"""The template of each notice's text, keyed by its code. `wording/words.py` explains the syntax."""
