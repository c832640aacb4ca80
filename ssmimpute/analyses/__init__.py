"""Analyses of fitted models. They return numbers and notices, and leave the wording to other packages."""
