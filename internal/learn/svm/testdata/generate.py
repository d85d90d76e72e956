#!/usr/bin/env python3
"""Writes reference.json: generated points, and what other programs make of them.

Run it in this folder. It needs svm-train (Debian's libsvm-tools), numpy and
scikit-learn. The decision values come from the models that svm-train writes.
"""
import json
import subprocess
import tempfile

import numpy as np
from sklearn.linear_model import LogisticRegression

GAMMA = 0.3
rng = np.random.default_rng(1)
positive = rng.normal(0.6, 0.8, (40, 4)).round(2)
negative = rng.normal(-0.3, 1.2, (90, 4)).round(2)
probes = rng.normal(0, 1.2, (25, 4)).round(2)


def libsvm(classes, options):
    with tempfile.TemporaryDirectory() as folder:
        with open(f"{folder}/data", "w") as f:
            for label, points in classes:
                for p in points:
                    print(label, *(f"{i + 1}:{v}" for i, v in enumerate(p)), file=f)
        command = f"svm-train -q -t 2 -g {GAMMA} -e 1e-6 {options} data model"
        subprocess.run(command.split(), cwd=folder, check=True)
        with open(f"{folder}/model") as f:
            head, body = f.read().split("SV\n")
    rho = float(dict(line.split(" ", 1) for line in head.splitlines())["rho"])
    table = np.array([[float(v.split(":")[-1]) for v in line.split()] for line in body.splitlines()])
    kernel = np.exp(-GAMMA * ((probes[:, None] - table[None, :, 1:]) ** 2).sum(axis=2))
    return {"vectors": len(table), "decisions": (kernel @ table[:, 0] - rho).round(6).tolist()}


def platt(high, low):
    """A soft target is the same point in both classes, with weights that share it out."""
    p, n = len(high), len(low)
    x = np.r_[high, low]
    target = np.r_[[(p + 1) / (p + 2)] * p, [1 / (n + 2)] * n]
    weight = np.r_[[1 / p] * p, [1 / n] * n]
    fit = LogisticRegression(C=1e12, tol=1e-12).fit(
        np.r_[x, x][:, None], [1] * len(x) + [0] * len(x), np.r_[weight * target, weight * (1 - target)])
    return {"slope": fit.coef_[0, 0], "offset": fit.intercept_[0]}


with open("reference.json", "w") as out:
    json.dump({
        "positive": positive.tolist(), "negative": negative.tolist(), "probes": probes.tolist(),
        "two_class": libsvm([(1, positive), (-1, negative)], "-s 0 -c 2 -w1 3 -w-1 1"),
        "one_class": libsvm([(1, negative)], "-s 2 -n 0.25"),
        "platt": platt(positive[:, 0], negative[:, 0]),
    }, out)
    out.write("\n")
