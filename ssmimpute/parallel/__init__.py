"""Runs the tasks of cohorts and simulation studies, here or on a cluster, and keeps what is done."""
