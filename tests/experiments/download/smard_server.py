"""A stand-in for SMARD's server, on the loopback address."""

import json
import re
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pandas as pd

# Mondays at midnight in Germany. The second week loses an hour.
STARTS = (
    1000 * pd.date_range("2019-03-18", periods=5, freq="7D", tz="Europe/Berlin").as_unit("s").asi8
).tolist()


def megawatts(number, ms):
    return number + ms // 900_000 % 1000


class Smard(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.asked.append(self.path)
        found = re.fullmatch(
            r"/app/chart_data/(\d+)/TenneT/(?:index|\1_TenneT)_([a-z]+)(?:_(\d+))?\.json", self.path
        )
        if found and found[3] and server.troubles:
            return server.troubles.pop(0)(self)
        if not found or found[2] != server.resolution or int(found[1]) in server.absent:
            return self.reply(404, b"")
        if not found[3]:
            return self.reply(200, json.dumps({"timestamps": STARTS[:-1]}).encode())
        step = {"quarterhour": 900_000, "hour": 3_600_000}[found[2]]
        times = range(int(found[3]), STARTS[STARTS.index(int(found[3])) + 1], step)
        series = [
            [ms, megawatts(int(found[1]), ms) * step / 3_600_000 if ms < server.now else None] for ms in times
        ]
        return self.reply(200, json.dumps({"meta_data": {}, "series": series}).encode())

    def reply(self, status, body, **headers):
        self.send_response(status)
        for name, value in {"Content_Length": len(body), **headers}.items():
            self.send_header(name.replace("_", "-"), value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def serving():
    with ThreadingHTTPServer(("127.0.0.1", 0), Smard) as server:
        server.asked = []
        server.troubles = []
        server.absent = []
        server.resolution = "quarterhour"
        server.now = STARTS[-1]
        server.handle_error = lambda *_: None
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()
