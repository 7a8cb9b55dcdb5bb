"""People's files in, and the site folder that holds them."""
