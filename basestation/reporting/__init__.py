"""Answers out: exports, status, maps and reports."""
