"""The linear algebra of a step. docs/linear-algebra.md has the formulas and the reasons.

Least squares and projections with the Jacobian J:

    factorizer        picks one of the next three for each J
    dense             a small J, by LU, QR or the SVD
    large             a large J, by `square` (LU) or `normal_equations` (with `gram`)
    operator          a J that is known only by its products
    damping           the Levenberg-Marquardt step, from any of these

Solves with the KKT matrix [B + diag(a), Jᵀ; J, −diag(b)]:

    kkt               picks `dense_kkt` or `sparse_kkt` (with `kkt_pattern`), and may add `kkt_cg`
    preconditioner    solves with the shifted reduced Hessian, and the test of its definiteness
    lazy              a Hessian that is formed only when that pays

Both use `base`, `ordering`, `band`, `ldl` and `refinement`.
"""
