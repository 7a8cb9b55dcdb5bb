"""How people write positions: in parts, in one cell, in other languages, in UTM zones and on other datums."""
