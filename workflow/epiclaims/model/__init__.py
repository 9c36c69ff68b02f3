"""Expressions, flows and scenarios, resolved into runs that an engine can take."""
