"""Runs the tasks of cohorts and simulation studies, locally or on a cluster, and keeps the finished results."""
