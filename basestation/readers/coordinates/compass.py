"""Compass points in other languages. O is west in Spanish, Portuguese and French, but east in German."""

import re

from basestation.readers.headings import words
from basestation.readers.table import Table

DOUBT_ABOUT_O = "O is west in Spanish, Portuguese and French, but east in German. Write W or E in its place."
_POINTS = {
    **dict.fromkeys(("north", "norte", "nord"), "N"),
    **dict.fromkeys(("south", "sur", "sul", "sud", "süd", "sued"), "S"),
    **dict.fromkeys(("east", "este", "leste", "est", "ost", "l"), "E"),
    **dict.fromkeys(("west", "oeste", "ouest", "ovest"), "W"),
}
_WORD = re.compile(r"[^\W\d_ºª]+")
_O = re.compile(r"^[Oo](?![a-z])|(?<![A-Za-z])O$")
_HEADINGS_WHERE_O_IS = {
    "E": "breite breitengrad lange laenge langengrad hohe punkt standort bezeichnung nummer bemerkung ost",
    "W": "latitud longitud nombre punto sitio estacion parcela altitud codigo fecha coordenadas ubicacion oeste "
    "nome ponto estacao localizacao nom lieu placette parcelle identifiant numero coordonnees ouest",
}


def in_english(cell: str) -> str:
    return _WORD.sub(lambda word: _POINTS.get(word[0].lower(), word[0]), cell)


def letter_in(heading: str, letters: str) -> str:
    """The one of `letters` that a heading says its numbers count towards: `West longitude`, `Lat S (deg)`."""
    if re.search(r"neg|minus|[\s(\[,][-\u2212]|(?<![a-z])(m|min)\W+s(?![a-z])", heading, re.IGNORECASE):
        return ""  # it explains the signs, or its s is for seconds
    spaced = in_english(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)).upper()
    found = set(re.findall(r"(?<![^\W\d_ºª])(?<!['\u2019])[A-Z](?![^\W\d_])", spaced)) & set(letters)
    return found.pop() if len(found) == 1 else ""


def translate_compass(table: Table) -> None:
    """Leave only N, S, E and W in the cells of latitude and longitude."""
    lat, lon = table.taken["lat"], table.taken["lon"]
    for row in table.rows:
        for column in (lat, lon):
            if _WORD.search(row.cells[column]):
                row.cells[column] = in_english(row.cells[column])
    doubtful = [row for row in table.rows if _O.search(row.cells[lon])]
    if not doubtful:
        return
    meaning = meaning_of_o(table)
    if meaning is None:
        raise table.error(doubtful[0], lon, DOUBT_ABOUT_O)
    table.notes.append(f"{table.path}: took O for {'east' if meaning == 'E' else 'west'}.")
    for row in doubtful:
        row.cells[lon] = _O.sub(meaning, row.cells[lon])


def meaning_of_o(table: Table) -> str | None:
    """The other of the two that the column has; or else what it is in the language of the headings."""
    others = {letter for cell in table.cells(table.taken["lon"]) for letter in "EW" if letter in cell}
    if len(others) == 1:
        return "W" if "E" in others else "E"
    said = {word for heading in table.header for word in words(heading)}
    meanings = [letter for letter, known in _HEADINGS_WHERE_O_IS.items() if said & set(known.split())]
    return meanings[0] if len(meanings) == 1 else None
