"""Users, tokens and sessions: who someone is. `service.api.access` decides what they may do."""
