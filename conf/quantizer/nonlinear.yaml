# Unlimited fronthaul: the least interference under the power budgets.
name: nonlinear
scheme: {_target_: fronthaul.schemes.rivals.unlimited.Nonlinear}
criterion: weighted
free_gain: true
