"""`lisrun check` tests the derivatives against forward. Only you can test forward against the physics."""

import unittest

import numpy as np

from model import Simulator


class TestForward(unittest.TestCase):
    def test_times_worked_by_hand(self) -> None:
        times = Simulator(depths=[4, 15, 20], layers=2).forward(np.array([0.5, 0.2]))
        np.testing.assert_allclose(times, [4 * 0.5, 10 * 0.5 + 5 * 0.2, 10 * 0.5 + 10 * 0.2])


if __name__ == "__main__":
    unittest.main()
