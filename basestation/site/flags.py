"""Settings from the flags of a command, checked by the same rules as site.toml."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from basestation.errors import InputError, located
from basestation.site.settings import Channel, Settings
from basestation.site.settings_file import keys_of


def settings_from_flags(sections: Mapping[str, Mapping[str, str | None]], channels: Sequence[str] = ()) -> Settings:
    """The defaults, changed by each flag that was given. A flag is named for its key, or a model's for its section."""
    settings = Settings()
    for section_name, flags in sections.items():
        section, values = getattr(settings, section_name), {}
        for name, text in flags.items():
            if text is not None:
                with located("--" + (section_name if name == "model" else name.replace("_", "-"))):
                    values[name] = keys_of(section)[name].kind.read(text)
        settings = replace(settings, **{section_name: replace(section, **values)})
    return replace(settings, channels=tuple(map(parse_channel, channels)) or settings.channels)


def parse_channel(text: str) -> Channel:
    """`NAME:DECIMALS:TRAFFIC:SENSOR`, of which only the name is needed."""
    keys, parts = keys_of(Channel), text.split(":")
    with located(f"--channel {text}"):
        if len(parts) > 4 or not parts[0].strip():
            raise InputError("write it as NAME:DECIMALS:aggregate|raw, such as moisture:3:raw.")
        return Channel(*(key.kind.read(part) for key, part in zip(keys.values(), parts, strict=False)))
