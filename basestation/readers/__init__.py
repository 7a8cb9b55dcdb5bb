"""People's files in: formats, tables, positions, shapes, links and traces. It knows nothing of a site.

A new file format gets a module here, and a line in formats.py.
"""
