"""Many runs, over several processes, with their totals."""

import traceback
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from kiteline_sim.campaign.checks import breaches
from kiteline_sim.campaign.plans import plan
from kiteline_sim.run import simulate

_IDS = 65535


class Outcome(NamedTuple):
    seed: int
    breaches: list[str]
    counts: Counter[str]
    tokens: set[str]
    max_live_latency_ms: int = 0


def run_one(seed: int, sabotage: str = "", runtime: str = "cpython") -> Outcome:
    drawn = plan(seed)
    try:
        result = simulate(replace(drawn.scenario, sabotage=sabotage, runtime=runtime))
    except Exception:
        return Outcome(seed, [f"crash: {traceback.format_exc()}"], Counter(), set())
    summary = result.summary()
    counts = Counter({key: summary[key] for key in ("made", "delivered", "duplicates", "flights")})
    counts["seconds"] = (result.end_ms - result.start_ms) // 1000
    counts["given up by a full journal"] = min(summary["lost"], summary["dropped"])
    counts["lost"] = max(0, summary["lost"] - summary["dropped"])
    counts["alerts"] = len(result.alerts)
    counts["erases"] = summary["flash_erases"]
    counts["TLS handshakes"] = len(result.handshakes_ms)
    counts["runs with UART overflow"] = int(result.overflowed_bytes > 0)
    counts["runs past 65,535 messages"] = int(result.published > _IDS)
    counts["runs that took a fence update"] = int(bool(result.board["fence_version"]))
    counts["fault: GNSS jump or loss"] = len(drawn.scenario.glitches)
    counts.update(f"fault: {fault.kind}" for fault in result.faults)
    tokens = {made.token for made, _ in result.made}
    return Outcome(seed, breaches(drawn, result), counts, tokens, summary["max_live_latency_ms"])


def run_many(seeds: range, jobs: int, sabotage: str, runtime: str) -> Iterator[Outcome]:
    """In the order of the seeds. An OrderID that an earlier run has used is a breach too."""
    used: set[str] = set()
    with ProcessPoolExecutor(jobs) as pool:
        one = partial(run_one, sabotage=sabotage, runtime=runtime)
        try:
            for outcome in pool.map(one, seeds):
                for token in sorted(used & outcome.tokens):
                    outcome.breaches.append(f"order_ids_unique: an earlier run also used {token}")
                used |= outcome.tokens
                yield outcome
        finally:
            pool.shutdown(cancel_futures=True)
