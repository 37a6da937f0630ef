"""The size of a simulated person, under the name by which released programs import it."""

PERSON_RADIUS = 0.25
