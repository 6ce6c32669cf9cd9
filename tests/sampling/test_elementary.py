import numpy as np

from distmc.sampling.elementary import vector_exp, vector_log


def test_exp_is_good_to_rounding():
    x = np.r_[np.random.default_rng(0).uniform(-700, 700, 2000), 0, -np.geomspace(1e-17, 1, 200)]
    x = np.r_[x, np.random.default_rng(0).uniform(-30, 30, 5000), -700, 700, 1e-300]
    np.testing.assert_allclose([vector_exp(each) for each in x], np.exp(x), rtol=4e-16)


def test_log_is_good_to_rounding_also_next_to_one():
    random = np.random.default_rng(0)
    x = np.r_[np.exp(random.uniform(-700, 700, 2000)), random.uniform(0.5, 2, 2000)]
    x = np.r_[x, 1, 1 - np.geomspace(2.0**-53, 0.5, 200)]
    np.testing.assert_allclose([vector_log(each) for each in x], np.log(x), rtol=7e-16)
