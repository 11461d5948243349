"""A probability whose margin shows the way to the event: its regions, and lines across them."""

from ...findings import Findings
from ...pilot import Pilot
from ...racing.race import Race


def propose_for_an_event(findings: Findings, race: Race) -> None:
    """If nothing comes of it, the other strategies start afresh with what is left."""
    pilot = findings.pilot
    if not (pilot.pool.integrand.has_margin and pilot.is_free):
        return
    from .offers import offer_for_an_event  # SciPy's optimisers are slow to import

    with pilot.budget.drawing_on_the_reserve():
        offer_for_an_event(findings, race)
    race.take_an_offer()
    findings.pilot = Pilot(pilot.pool, pilot.rule, pilot.budget.rest(), pilot.brief)
