"""The posteriors' log evidences, whose quadratures take minutes. Running this stores those missing.

Delete the line of a problem that you change.
"""

import json
from pathlib import Path

from ..problems.more_posteriors import every_posterior

STORE = Path(__file__).with_suffix(".json")


def stored() -> dict[str, float]:
    return dict(json.loads(STORE.read_text(encoding="utf-8"))) if STORE.exists() else {}


def main() -> None:
    known = stored()
    for name, posterior in every_posterior().items():
        if name not in known:
            known[name] = posterior.reference()
            STORE.write_text(json.dumps(known, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
