"""A controller in miniature: it reports phones on a road, and follows their serving stations.

Start `cellweave serve`, then run `python examples/controller.py`. To make it yours, replace
`measure` with your RAN's reports, and the print in `Controller.serve` with your signalling.
"""

import argparse
import asyncio
import math
import os
import sys
import time
from typing import Any

from cellweave.client import AsyncClient, ClientError, ServiceError, Unreachable

SETTINGS = {
    "algorithm": "throughput",
    "unit": "dbm",
    "noise_floor": -122,  # On RSRP's scale: one 30 kHz subcarrier, with a 7 dB noise figure.
    "max_stations": 3,
    "period_s": 1,
    "max_report_age_s": 30,
}
PASSING_STATUSES = {408, 429, 502, 503, 504}
PAUSES_S = (0.25, 0.5, 1, 2, 4, 8)

# Stations go by PLMN and NR cell identity, since a PCI is reused.
SITES_M = {f"00101-{0x1000 + site:09x}": 200 * site for site in range(6)}
PHONES = 8

Report = dict[str, Any]


def measure(step: int) -> list[Report]:
    """What each phone hears now, as it drives past the sites."""
    reports = []
    for phone in range(PHONES):
        at_m = (130 * phone + 40 * step) % 1000
        rsrp_dbm = {
            cell: -20 - 35 * math.log10(math.hypot(at_m - site_m, 30))
            for cell, site_m in SITES_M.items()
            if abs(at_m - site_m) < 400
        }
        reports.append({"user": f"ue-{phone}", "signals": rsrp_dbm, "measured_at": time.time()})
    return reports


class Controller:
    """Sends reports, and holds each user's serving stations as the change feed gives them."""

    def __init__(self, client: AsyncClient, network: str) -> None:
        self.client, self.network = client, network
        self.serving: dict[str, list[str]] = {}

    async def report(self, batch: list[Report]) -> None:
        """Send a batch until it is answered. Its times make a repeat harmless."""
        for pause_s in PAUSES_S:
            try:
                return await self._send(batch)
            except Unreachable:
                pass
            except ServiceError as error:
                if error.status not in PASSING_STATUSES:
                    raise
            await asyncio.sleep(pause_s)
        return await self._send(batch)

    async def _send(self, batch: list[Report]) -> None:
        try:
            results = await self.client.send_reports(self.network, batch)
        except ServiceError as error:
            if error.cause != "NETWORK_NOT_FOUND":
                raise
            # This is the first batch, or Redis has come back empty.
            await self.client.put_network(self.network, **SETTINGS)
            results = await self.client.send_reports(self.network, batch)
        for result in results:
            if "error" in result:
                print(f"refused {result['user']!r}: {result['error']['detail']}", file=sys.stderr)
            elif not result["applied"]:
                print(f"ignored {result['user']!r}: {result['warnings']}", file=sys.stderr)

    async def follow(self) -> None:
        """Apply every change, until cancelled."""
        while True:
            try:
                async for change in self.client.follow(self.network):
                    if change["type"] == "resync":
                        self.serving.clear()
                    elif change["type"] == "disabled":
                        self.drop_station(change["station"])
                    elif "user" in change:
                        self.serve(change["user"], change.get("stations", []))
            except ServiceError as error:
                if error.cause != "NETWORK_NOT_FOUND":
                    raise
                await asyncio.sleep(0.2)  # The next report sets the network up.

    def drop_station(self, station: str) -> None:
        """Stop using a station that is down. Its users' new stations follow in the feed."""
        for user, stations in list(self.serving.items()):
            if station in stations:
                self.serve(user, [each for each in stations if each != station])

    def serve(self, user: str, stations: list[str]) -> None:
        """Act on an assignment, unless it is the one in force."""
        if stations != self.serving.pop(user, []):
            print(f"{user!r} is served by {stations}")
        if stations:
            self.serving[user] = stations


async def drive(url: str, network: str, steps: int, step_s: float) -> None:
    """Report at each step, and at the end have every phone leave."""
    async with AsyncClient(url, token=os.environ.get("CELLWEAVE_TOKEN")) as client:
        controller = Controller(client, network)
        following = asyncio.create_task(controller.follow())
        try:
            for step in range(steps):
                await controller.report(measure(step))
                await asyncio.sleep(step_s)
                if following.done():
                    following.result()
            await controller.report(
                [
                    {"user": f"ue-{phone}", "leave": True, "measured_at": time.time()}
                    for phone in range(PHONES)
                ]
            )
        finally:
            following.cancel()
            await asyncio.gather(following, return_exceptions=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--url", default="http://127.0.0.1:8000")
    parser.add_argument("--network", default="road")
    parser.add_argument("--steps", type=int, default=20)
    parser.add_argument("--step-s", type=float, default=0.5)
    try:
        asyncio.run(drive(**vars(parser.parse_args())))
    except ClientError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
