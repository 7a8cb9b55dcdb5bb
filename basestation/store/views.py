"""Views of the database in people's terms: ids, names, ISO times and real values."""

VIEWS = ""
