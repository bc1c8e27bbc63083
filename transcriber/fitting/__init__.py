"""Least-squares fitting of sounds to a waveform, shared by the joint and automatic solvers."""
