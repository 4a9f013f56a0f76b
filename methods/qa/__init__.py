"""Quality assurance of analysers, by EN 14181 and by 40 CFR 60 and 75."""
