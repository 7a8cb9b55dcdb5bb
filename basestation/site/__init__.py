"""The site folder: settings, roster, keys and plan files."""
