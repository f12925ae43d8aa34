import jax
import numpy as np

from training import soap


def test_turned_axes_beat_plain_adam_in_a_narrow_valley():
    rng = np.random.default_rng(0)
    turn = np.linalg.qr(rng.normal(size=(8, 8)))[0]
    curvature = turn @ np.diag(np.geomspace(1e-4, 1, 8)) @ turn.T
    start, direction = rng.normal(size=(8, 3)), jax.jit(soap.direction)

    def distance_left(plain):
        weights, state = start, soap.start({"weights": start}, plain)
        for step in range(2000):  # the variances take a thousand steps to forget the first axes
            moves, state = direction({"weights": curvature @ weights}, state)
            weights = weights - 0.05 * (1 - step / 2000) * np.array(moves["weights"])
            if step % 100 == 5:
                state = soap.with_new_bases(state)
        return np.linalg.norm(weights)

    assert distance_left(set()) < distance_left({"weights"}) / 10
