"""What the models of trends and of areas share. Read `spans` and `pattern` first.

- `spans`: the three spans of age that the models work in, and the finer age groups of surveys.
- `pattern`: the level and contrasts of mortality, and how they give a whole curve.
- `world`: how mortality has moved in the world's countries, which forecasts lean on.
- `inputs`: reading surveys, and checking the arguments that every fit has.
- `summaries`: from draws to the columns of a table.
"""
