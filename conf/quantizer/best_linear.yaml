# Unlimited fronthaul with the sum-rate precoder, whichever precoder the job has.
name: best_linear
scheme: {_target_: fronthaul.schemes.rivals.unlimited.BestLinear}
