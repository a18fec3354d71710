"""Time as people write it: from a table's labels to the intervals that they stand for.

`layouts` finds the columns of time (`columns`), drops totals (`footers`) and makes the table wide
(`shapes`). `tables` reads its times into a `Timeline`, from stamps (`spelling`, which joins `dates`
and `clocks`) or from numbered hours (`numbered`). `holding` lines up two timelines, and `periods` a
table with a case. Times are whole seconds since 1970.
"""
