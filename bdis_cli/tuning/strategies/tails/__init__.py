"""The tails that statistics ask about, which a run must serve beside the means."""

from ...findings import Findings
from ...racing.race import Race


def find_tails(findings: Findings, race: Race) -> None:
    """A posterior's points follow the posterior, whatever is asked of it."""
    if findings.pilot.brief.statistics and not findings.pilot.estimand.takes_logs:
        from .aims import survey_the_tails  # most runs never need it

        survey_the_tails(findings)


def propose_tails(findings: Findings, race: Race) -> None:
    if findings.tails:
        from .aims import add_the_tails

        add_the_tails(findings.tails, race)
