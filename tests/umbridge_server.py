"""A real UM-Bridge server on loopback. It takes a port and its workers; a config sets faults."""

import functools
import itertools
import sys
import time

import umbridge
from aiohttp import web


class Forward(umbridge.Model):
    def __init__(self):
        super().__init__("forward")
        self.calls, self.running, self.most_running = itertools.count(), 0, 0

    def get_input_sizes(self, config):
        return [2, 1]

    def get_output_sizes(self, config):
        return [2]

    def supports_evaluate(self):
        return True

    def __call__(self, parameters, config):
        if "fail_every" in config and next(self.calls) % config["fail_every"] == 0:
            raise RuntimeError("the solver failed")
        self.running += 1
        self.most_running = max(self.most_running, self.running)
        time.sleep(config.get("pause", 0))
        self.running -= 1
        (a, b), (c,) = parameters
        return [[a * a + b * c, self.most_running if "pause" in config else c]]


class Counted(umbridge.Model):
    """The config's `value` where x < 0, and else 0. `report` gives the number of requests."""

    def __init__(self):
        super().__init__("counted")
        self.requests = 0

    def get_input_sizes(self, config):
        return [1]

    def get_output_sizes(self, config):
        return [1]

    def supports_evaluate(self):
        return True

    def __call__(self, parameters, config):
        if "report" in config:
            count, self.requests = self.requests, 0
            return [[count]]
        self.requests += 1
        time.sleep(config.get("pause", 0) + config.get("first_pause", 0) * (self.requests == 1))
        ((x,),) = parameters
        return [[float(config.get("value", x)) if x < 0 else 0.0]]


class Fickle(Counted):
    """Its input grows once it has been asked for, so the server refuses every evaluation."""

    def __init__(self):
        super().__init__()
        self.name, self.refused = "fickle", 0

    def get_input_sizes(self, config):
        self.refused += "report" not in config
        return [1 if "report" in config or self.refused == 1 else 2]

    def __call__(self, parameters, config):
        return [[self.refused - 1]]


if __name__ == "__main__":
    # The library would listen on every interface.
    web.run_app = functools.partial(web.run_app, host="127.0.0.1", print=None)
    models = [Forward(), Counted(), Fickle(), umbridge.Model("idle")]
    umbridge.serve_models(models, int(sys.argv[1]), max_workers=int(sys.argv[2]))
