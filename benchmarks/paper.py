"""The paper's five experiments, with enough replicates to pin the figures down."""

import bdis_cli

from .tools import table

GROUPS = (
    ("paper_s5_bounded", "paper_s30_bounded", "paper_s5_growing", "paper_s30_growing"),
    ("paper_s128",),
)


def main() -> None:
    for names in GROUPS:
        rows = []
        for name in names:
            report = bdis_cli.compare(name, m="8:14", replicates=300, seed=1)
            finals = [row for row in report.results if row.m == 14]
            cells = [
                "exact" if fit.rate is None else f"{row.rmse:.1e}, {fit.rate:z.2f}"
                for row, fit in zip(finals, report.rates, strict=True)
            ]
            rows.append([f"`{name}`", *cells])
        header = ["spec", *(f"option {row.option}" for row in finals)]
        table("RMSE of one replicate at n = 2^14, and the rate over m = 8..14", header, rows)


if __name__ == "__main__":
    main()
