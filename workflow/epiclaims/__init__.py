"""Unit tests for epidemic-modelling papers."""
