"""Quality assurance of analysers: the record of their tests, and what follows from it."""
