"""A real UM-Bridge server on loopback. Its argument is a port; the config sets its faults."""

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


if __name__ == "__main__":
    # The library would listen on every interface.
    web.run_app = functools.partial(web.run_app, host="127.0.0.1", print=None)
    umbridge.serve_models([Forward()], int(sys.argv[1]), max_workers=4)
