"""`waymote plan SITE`: the next generation of a site's plan."""

from pathlib import Path

from basestation.cli.progress import watched_search
from basestation.site.folder import Site
from basestation.site.site_plan import plan_site, save_plan


def plan_site_folder(path: Path, algorithm: str, seed: int, time_limit: float | None) -> None:
    site = Site.open(path)
    with watched_search(seed, time_limit) as search:
        planned = plan_site(site, search, algorithm)
    save_plan(site, planned)
    print(f"Wrote {site.plan_path}: plan {planned.deployment.generation}.")
