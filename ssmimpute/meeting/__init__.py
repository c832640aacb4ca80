"""What a result says to clinicians: findings, events, checks, and what may come next."""
