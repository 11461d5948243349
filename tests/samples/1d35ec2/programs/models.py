"""The ways to write a model, and to run it elsewhere."""

import json
import math
import warnings

import numpy as np
from scipy import stats

import bdis_cli

run = {"option": 2, "m": 6, "seed": 3}
laws = {"load": stats.gumbel_r(2, 0.3), "area": stats.lognorm(0.1)}
results = [
    bdis_cli.integrate(lambda x: math.exp(x), s=1, **run),
    bdis_cli.integrate(lambda x, y: np.hypot(x, y), **run),
    bdis_cli.integrate(lambda x: x[0] * np.sin(x[1]) ** 2 + 1, s=2, layout="columns", **run),
    bdis_cli.integrate(
        lambda load, area, k: k * load / area, marginals=laws, params={"k": 2}, **run
    ),
    bdis_cli.integrate(lambda load, area: load / area, marginals=laws, above=2.5, **run),
    bdis_cli.integrate(lambda x: -np.square(x - 1).sum(axis=1), s=2, log=True, **run),
]
points = bdis_cli.points(s=2, replicates=4, **run)
table = points.to_pandas().assign(y=np.exp(points.x[:, 0]))
results.append(bdis_cli.integrate(table, stats="q0.5"))

with warnings.catch_warnings(record=True, action="always") as caught:
    bdis_cli.integrate(expr="x1 > 9", option=5, m=6, seed=3)
try:
    bdis_cli.integrate(lambda x: x, s=1, params={"k": 1})
except bdis_cli.UsageError as error:
    status = error.exit_status

rows = [[np.ravel(one.estimate).tolist(), np.ravel(one.stderr).tolist()] for one in results]
print(json.dumps([rows, [warning.message.code for warning in caught], status]))
