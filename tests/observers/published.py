"""Examples 5.1 and 5.2 of Carvalho and Datta's paper on the generalized Sylvester-observer equation.

The plants are M q'' + D q' + K q = B u and y = C1 q + C2 q', under u = v + K1 q + K2 q'. The satellite's
matrices are built from its parameters, and the structure's square roots are restored, because the printed
roundings move the results. The structure's K1[1, 1] is inferred from the printed closed-loop eigenvalues.
"""

from types import SimpleNamespace

import numpy as np

MASS, RADIUS, RATE = 375.5, 13400.0, 0.2618

SATELLITE = SimpleNamespace(
    m=np.diag([MASS, MASS * RADIUS**2, MASS * RADIUS]),
    d=2 * MASS * RADIUS * RATE * np.array([[0, -1, 0], [1, 0, 0], [0, 0, 0]]),
    k=MASS * RATE**2 * np.diag([-3, 0, RADIUS]),
    b=np.diag([1, RADIUS, 1]),
    c1=[[0.4, 0.1, 0.2], [0, 0.3, 0]],
    c2=[[0.25, 0.1, 0.25], [0.1, 0.2, 0.1]],
    k1=[[-1005.304, -1181691.827, 0], [-14.195, -9066023.462, 0], [0, 0, -773286.662]],
    k2=[[-1211.83, -3005812.47, 0], [198.95, -13951659.52, 0], [0, 0, -5031700]],
    poles=[-6, -5, -8, -7],
    open_loop=[0.0, 0.0, 0.2618j, -0.2618j, 0.2618j, -0.2618j],
    closed_loop=[
        -0.3333333333333333,
        -0.6666666666666666,
        -1.0,
        -1.3333333333333333,
        -1.6666666666666667,
        -2.0,
    ],
    x=[
        [0.5184, 0.0, 0.0, -0.8551, 0.0, -0.0001],
        [0.8551, 0.0, 0.0, 0.5184, 0.0, 0.0],
        [-0.8975, 0.0, 0.0, -0.441, 0.0, 0.0],
        [0.441, 0.0, 0.0, -0.8975, 0.0, -0.0001],
    ],
    f=[
        [-7.0237, -0.1198, -1.0194, 6.5465],
        [-0.1929, -7.9763, -8.3075, -1.2937],
        [0.0, 0.0, -5.9851, 0.0292],
        [0.0, 0.0, 0.5009, -5.0149],
    ],
    g=[[0.0, 0.0], [0.0, 0.0], [-5026.3685, -617.4799], [2555.7662, -20804.2752]],
)

STRUCTURE = SimpleNamespace(
    m=[[2, 1, 0], [1, 2, 0], [0, 0, 2]],
    d=[[0, -0.1, 0], [0.1, 0, 0.2], [0, -0.2, 0]],
    k=[[2, 3, 0], [3, 6, 3], [0, 3, 6]],
    b=-np.sqrt(12) * np.eye(3, 2),
    c1=np.sqrt(0.1) * np.eye(2, 3),
    c2=0.1 * np.eye(2, 3),
    k1=np.sqrt([[2, 0, 0], [0, 6, 0]]),
    k2=np.sqrt([[0.5, 0, 0], [0, 1.5, 0]]),
    poles=[-0.1, -0.2, -0.3, -0.4],
    open_loop=[0.0, 0.0, 1.3193j, -1.3193j, 2.1469j, -2.1469j],
    closed_loop=[
        -1.5765 + 2.3476j,
        -1.5765 - 2.3476j,
        -0.5795 + 1.852j,
        -0.5795 - 1.852j,
        -0.0747 + 1.6342j,
        -0.0747 - 1.6342j,
    ],
    x=[
        [-1.4161, -0.5653, 0.2798, 0.3223, 0.3755, -0.2159],
        [-0.9309, -1.9657, 0.9486, 0.7432, 0.8336, -0.5624],
        [0.3779, 0.6176, -0.7346, 1.7717, 1.9248, -1.4655],
        [-0.1453, -0.6904, 0.0312, 0.4259, 0.5735, -0.1307],
    ],
    f=[
        [-0.1, 0.0, 0.0, 0.0],
        [-0.1801, -0.2, 0.0, 0.0],
        [0.0, -1.8884, -0.3, 0.0],
        [0.0, 0.0, -0.7482, -0.4],
    ],
    g=[[14.8788, 22.3182], [28.0657, 42.0985], [24.401, 36.6015], [32.767, 49.1505]],
)


def matrices(example):
    return example.m, example.d, example.k, example.b, example.c1, example.c2
