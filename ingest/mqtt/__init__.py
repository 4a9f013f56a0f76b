"""The MQTT client of intake, which runs as a process of its own, and what is said to it.

In a thread it would share the interpreter's lock with the service, and both would run at half
speed. Nothing here imports the rest of Fluewatch, so that the process is small and starts at once.
"""
