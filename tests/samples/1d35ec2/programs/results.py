"""The fields and methods of results."""

import dataclasses
import json
import pickle

import numpy as np

import bdis_cli


def call(x, strike=1.0):
    price = np.exp(x.sum(axis=1) / 4)
    return {"call": np.maximum(price - strike, 0), "price": price}


run = {"s": 3, "option": 2, "m": 7, "seed": 3}
one = bdis_cli.integrate(call, params={"strike": 1.1}, exact={"price": np.exp(3 / 32)}, **run)
strip = bdis_cli.integrate(call, sweep={"strike": [0.9, 1.2]}, stats="sd", **run)
study = bdis_cli.compare(call, s=3, options=[2, 5], m="4:7", replicates=5, seed=3)
plan = bdis_cli.integrate(call, s=3, budget=1000, dry_run=True)
again = pickle.loads(pickle.dumps(one))
printed = {
    "fields": {
        kind.__name__: dict.fromkeys((item.name for item in dataclasses.fields(kind)), True)
        for kind in (bdis_cli.Result, bdis_cli.Report, bdis_cli.Row, bdis_cli.Rate, bdis_cli.Plan)
    },
    "kinds": [isinstance(one.report, bdis_cli.Report), type(one.report.history).__name__],
    "one": [one.output, one.estimate.tolist(), one.rmse.tolist(), one.median_error.tolist()],
    "picked": [float(one["price"]), one[0].stderr, one["price"].exact, "put" in one],
    "replicates": one.replicate_estimates.tolist(),
    "history": [[row.m, row.output, row.estimate, row.stderr] for row in again.report.history],
    "strip": [strip.output, strip["strike=1.2"].estimate.tolist(), strip["call.sd"].output],
    "laws": [[law.integrand, law.output, law.mean] for law in strip.report.distributions],
    "rates": [fit.rate for fit in bdis_cli.rate(study).rates],
    "plan": [plan.outputs, plan.evaluations, [item.law for item in plan.inputs]],
    "shown": repr(one),
}
print(json.dumps(printed))
