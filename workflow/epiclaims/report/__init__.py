"""The report: findings, a chapter a study, and method, as HTML and PDF."""
