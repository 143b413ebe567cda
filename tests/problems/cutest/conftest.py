import pytest

# Minimise Σ x_i⁴ subject to C·x_i·x_{i+1} = 1 for i < N, with x_1 fixed at 2. As in DTOC2, another
# parameter lies between the alternatives for N.
CHAIN = """\
NAME          CHAIN
*   classification malformed
 IE N                   3              $-PARAMETER
 IE N                   4              $-PARAMETER
 RE C                   1.5D+0         $-PARAMETER
*IE N                   10             $-PARAMETER
 IE N/2                 2             $-PARAMETER
 IE 1                   1
 IA N-1       N         -1
VARIABLES
 DO I         1                        N
 X  X(I)
 ND
GROUPS
 N  OBJ
 DO I         1                        N-1
 XE C(I)
 ND
CONSTANTS
 DO I         1                        N-1
 X  CHAIN     C(I)      1.0
 ND
BOUNDS
 FR CHAIN     'DEFAULT'
 FX CHAIN     X1        2.0
START POINT
 XV CHAIN     'DEFAULT' 0.5
ELEMENT TYPE
 EV FOURTH    V
 EV PRODUCT   V                        W
ELEMENT USES
 DO I         1                        N
 XT F(I)      FOURTH
 ZV F(I)      V                        X(I)
 ND
 DO I         1                        N-1
 IA I+1       I         1
 XT P(I)      PRODUCT
 ZV P(I)      V                        X(I)
 ZV P(I)      W                        X(I+1)
 ND
GROUP USES
 DO I         1                        N
 XE OBJ       F(I)
 ND
 DO I         1                        N-1
 ZE C(I)      P(I)                     C
 ND
ENDATA
ELEMENTS      CHAIN
INDIVIDUALS
 T  FOURTH
 F                      V ** 4
 G  V                   4.0 * V ** 3
 H  V         V         12.0 * V ** 2
 T  PRODUCT
 F                      V * W
 G  V                   W
 G  W                   V
 H  V         W         1.0
ENDATA
"""
# Minimise (Σ x_i)².
FULL = """\
NAME          FULL
 IE N                   3              $-PARAMETER
 IE 1                   1
VARIABLES
 DO I         1                        N
 X  X(I)
 ND
GROUPS
 DO I         1                        N
 XN OBJ       X(I)      1.0
 ND
BOUNDS
 FR FULL      'DEFAULT'
GROUP TYPE
 GV SQUARE    T
GROUP USES
 T  OBJ       SQUARE
ENDATA
GROUPS        FULL
INDIVIDUALS
 T  SQUARE
 F                      T * T
 G                      T + T
 H                      2.0
ENDATA
"""


@pytest.fixture(scope="session")
def chain():
    return CHAIN


@pytest.fixture
def mastsif(cutest, tmp_path, monkeypatch):
    """Real CUTEst, on a collection of SIF files written here."""
    fixed = " FX CHAIN     X1        2.0\n"
    bounds = " LO CHAIN     X2        1.0\n UP CHAIN     X3        7.0\n"
    ranged = "RANGES\n    CHAIN     C2        4.0\nBOUNDS\n"
    bounded = CHAIN.replace(" XE C(I)\n", " XG C(I)\n").replace("BOUNDS\n", ranged)
    bounded = bounded.replace(fixed, fixed + bounds)
    texts = {
        "CHAIN": CHAIN,
        "FULL": FULL,
        "BOUNDED": bounded,
        "HS65": bounded,
        "CROSSED": bounded.replace(" UP CHAIN     X3        7.0", " UP CHAIN     X2        0.5"),
        "WHOLE": CHAIN.replace(" X  X(I)\n", " X  X(I)      'INTEGER'\n"),
        "BROKEN": CHAIN.replace(" XT P(I)      PRODUCT", " XT P(I)      UNKNOWN"),
    }
    folder = tmp_path / "sif files"
    folder.mkdir()
    for name, text in texts.items():
        (folder / f"{name}.SIF").write_text(text)
    monkeypatch.setenv("MASTSIF", str(folder))
    return folder
