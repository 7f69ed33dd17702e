# Unlimited fronthaul: x = W s.
name: none
scheme: {_target_: fronthaul.schemes.rivals.unlimited.Linear}
