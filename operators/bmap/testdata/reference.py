"""The `paper` policy, written a second time from docs/algorithm.md.

It shares no code with the Go package: the Kalman filters are full matrices, and
the kernel estimates are exact sums, not tables. It needs NumPy and SciPy:

    python3 reference.py > reference.json
"""
import json
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import logit
from scipy.stats import norm

F = np.array([[1.0, 1.0], [0.0, 1.0]])
B = np.array([0.5, 1.0])
H = np.array([[1.0, 0.0]])
Q = np.outer(B, B) * 0.05**2
THETA, MAX_GAP, ATTEMPTS = 0.75, 4, 5
Cdf = Callable[[float], float]


def kernel_cdf(scores: list[float]) -> Cdf:
    z = logit(np.array(scores))
    low, high = np.quantile(z, [0.25, 0.75], method="inverted_cdf")
    width = max(0.9 * min(z.std(ddof=1), (high - low) / 1.34) * len(z) ** -0.2, 0.125)
    return lambda x: float(norm.cdf((logit(x) - z) / width).mean())


class Kalman:
    def __init__(self) -> None:
        self.x, self.p = np.zeros(2), np.diag([0.01, 0.0])

    def step(self, displacement: float, u: float, z: float, room: float) -> float:
        self.x[0] = displacement
        x, p = F @ self.x + B * u, F @ self.p @ F.T + Q
        k = p @ H.T @ np.linalg.inv(H @ p @ H.T + 0.01)
        self.x, self.p = x + k @ (z - H @ x), (np.eye(2) - k @ H) @ p
        wanted = self.x[0] - displacement
        taken = max(0.0, min(wanted, 0.1, room))
        if taken != wanted:
            self.x = np.array([displacement + taken, taken])
        return taken


class Device:
    def __init__(self, levels: int, bubbles: tuple[float, float], owner: Cdf, strangers: Cdf, ratios: bool) -> None:
        self.n, self.start, self.fl, self.fa, self.ratios = levels, bubbles, owner, strangers, ratios
        self.reset()

    def reset(self) -> None:
        self.alpha, self.beta = self.start
        self.r, self.direction, self.gap, self.wrong, self.cycles, self.in_slack = 0.0, -1, 0, 0, 0, 0
        self.latest: tuple[int, float] | None = None
        self.good, self.bad = Kalman(), Kalman()

    def level(self) -> int:
        return int(np.ceil(self.r)) + 1

    def score(self, cycle: int, s: float) -> None:
        self.latest, self.cycles = (cycle, s), self.cycles + 1
        if self.level() == self.n:
            return
        if s <= self.alpha or s >= self.beta:
            self.direction, self.gap = (-1 if s <= self.alpha else 1), 0
        elif self.gap > MAX_GAP:
            self.r = self.n - 1
            return
        else:
            self.gap += 1
        up, down = 0.5, 1.0
        if self.ratios:
            up *= self.fl(self.alpha) / self.fa(self.alpha)
            down *= (1 - self.fa(self.beta)) / (1 - self.fl(self.beta))
        self.r = float(np.clip(self.r + (down if self.direction > 0 else -up), 0, self.n - 1))

    def passcode(self, cycle: int, ok: bool) -> None:
        if self.wrong >= ATTEMPTS:
            return
        if self.latest and cycle - self.latest[0] <= 8:
            self.expand(self.latest[1], ok)
        if ok:
            self.r, self.direction, self.gap, self.wrong = 0.0, -1, 0, 0
            return
        self.wrong += 1
        if self.wrong >= ATTEMPTS:
            self.alpha, self.r = 0.0, self.n - 1

    def expand(self, s: float, ok: bool) -> None:
        self.in_slack += self.alpha < s < self.beta
        w1 = max((self.in_slack + 1) / (self.cycles + 1), 0.05)
        if ok and s > self.alpha:
            u = (self.r / (self.n - 1) * (s - self.alpha) / w1 + 0.1) * max(1 - self.fa(self.alpha) - THETA, 0)
            stop = brentq(lambda x: 1 - self.fa(x) - THETA, 1e-9, 1 - 1e-9)
            room = min(s, stop, self.beta - 0.01) - self.alpha
            self.alpha += self.good.step(self.alpha - self.start[0], u, s - self.start[0], room)
        if not ok and s < self.beta:
            u = ((self.beta - s) / (max(self.r, 0.5) / (self.n - 1) * w1) + 0.1) * max(self.fl(self.beta) - THETA, 0)
            stop = brentq(lambda x: self.fl(x) - THETA, 1e-9, 1 - 1e-9)
            room = self.beta - max(s, stop, 0.01)
            self.beta -= self.bad.step(self.start[1] - self.beta, u, self.start[1] - s, room)
            self.alpha = min(self.alpha, self.beta - 0.01)


def run(seed: int, levels: int, bubbles: tuple[float, float] | None) -> dict[str, object]:
    random = np.random.default_rng(seed)
    case: dict[str, object] = {"levels": levels}
    if bubbles:
        device = Device(levels, bubbles, lambda x: 1 - (1 - x) ** 2, lambda x: x * x, False)
        case["bubbles"] = bubbles
    else:
        owner, strangers = random.beta(2, 4, 40).round(4).tolist(), random.beta(4, 2, 40).round(4).tolist()
        low, high = sorted([min(strangers), max(owner)])
        device = Device(levels, (low, high), kernel_cdf(owner), kernel_cdf(strangers), True)
        case |= {"owner": owner, "strangers": strangers}
    steps, cycle = [], 0
    for kind in random.choice(["score", "correct", "wrong", "pin"], 150, p=[0.62, 0.14, 0.21, 0.03]):
        cycle, s = cycle + int(random.choice([1, 1, 1, 2, 9])), round(float(random.random()), 3)
        if kind == "score":
            device.score(cycle, s)
        elif kind == "pin":
            device.reset()
        else:
            device.passcode(cycle, kind == "correct")
        steps.append([str(kind), cycle, s, device.level(), round(device.alpha, 10), round(device.beta, 10)])
    return case | {"steps": steps}


if __name__ == "__main__":
    cases = [(3, (0.3, 0.7)), (4, (0.05, 0.95)), (6, (0.55, 0.8)), (4, (0.1, 0.2)), (4, None), (9, None)]
    print("[" + ",\n".join(json.dumps(run(i, *c), separators=(",", ":")) for i, c in enumerate(cases)) + "]")
