"""Times dynbps on the inflation study. `speed.py` runs this in dynbps's own venv."""

import contextlib
import io
import sys
import time

import numpy as np
import pandas as pd
from dynbps.BPS import BPS

folder, n_rows, n_sweeps, path = sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), sys.argv[4]
data = pd.read_csv(f"{folder}/inflation_agents.csv")[:n_rows]
agents = [data.filter(like=part).to_numpy() for part in ("_mean", "_var", "_dof")]
model = BPS(data["inflation"].to_numpy(), *agents, n_0=10, s_0=0.002, burn_in=0, mcmc_iter=n_sweeps)
began = time.perf_counter()
with contextlib.redirect_stdout(io.StringIO()):
    model.fit()
seconds = time.perf_counter() - began
np.savez(path, seconds=seconds, theta=model.theta_post_samples[-1].reshape(n_sweeps, -1))
