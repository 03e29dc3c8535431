"""Time: the types of dates, a series' step, the calendar, and the rows of a dated frame."""
