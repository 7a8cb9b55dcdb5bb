"""waymote publish: send a site's data to an MQTT broker."""

import sys
from pathlib import Path
from typing import Annotated

import typer

_BROKER = "mqtt://HOST, or mqtts://HOST for TLS. In full: mqtts://USER@HOST:PORT."
_PASSWORD = "A file that holds the password. Default: the variable WAYMOTE_MQTT_PASSWORD."
_AUTHORITY = "Trust this certificate authority instead of the system's."


def register(app: typer.Typer) -> None:
    app.command()(publish)


def publish(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="A site folder. The collector may be running.")],
    broker: Annotated[str, typer.Option(metavar="URL", help=_BROKER, show_default=False)],
    topic: Annotated[str | None, typer.Option(metavar="PREFIX", help="Default: waymote/ and the site's name.")] = None,
    password_file: Annotated[Path | None, typer.Option(metavar="FILE", help=_PASSWORD)] = None,
    ca_file: Annotated[Path | None, typer.Option(metavar="FILE", help=_AUTHORITY)] = None,
    follow: Annotated[
        bool, typer.Option("--follow", help="Keep running, and send whenever there is news and a network.")
    ] = False,
) -> None:
    """Send what is new to an MQTT broker, and remember how far it got."""
    from basestation.reporting.publishing.broker import Broker
    from basestation.reporting.publishing.publisher import Publisher
    from basestation.site.folder import Site

    def note(text: str) -> None:
        print(text, file=sys.stderr, flush=True)

    publisher = Publisher(Site.open(site), Broker.described(broker, password_file, ca_file), topic, note)
    if follow:
        publisher.follow()
    else:
        print(publisher.catch_up())
