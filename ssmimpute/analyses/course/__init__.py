"""The course of an illness: spells of the level, episodes, early warnings, the next week, and skipped days."""
