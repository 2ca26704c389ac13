# %% [markdown]
# # Controllers from one measured trajectory
#
# **If you have a log of your own plant and want gains,** open
# [8. Your plant][8] and choose *Run → Run All Cells*. It needs no code and no
# theory. [Notebook 9][9] explains what it optimises.
#
# **If you are reading the paper,** *Data-Driven Controller Design via Finite-Horizon
# Dissipativity* by Wieler, Berberich, Koch and Allgöwer, start at
# [notebook 1][1]. Notebooks 1 to 4 follow it section by section.
# Notebook 5 leads from there to the rest of `ddd`, and the others go past the paper's limits.
#
# | notebook | answers | in the paper |
# | :-- | :-- | :-- |
# | [1. Willems' representation][1] | Can one record stand in for a model? | Sections 2, 3.1 |
# | [2. Open-loop dissipativity][2] | What are the plant's gain and passivity? | Section 3.2 |
# | [3. Closed-loop verification][3] | Will a given controller do? | Section 4 |
# | [4. PI synthesis][4] | Which gains meet a specification? | Sections 5, 6 |
# | [5. Beyond the horizon][5] | What is the short way, and what follows the horizon? | |
# | [6. Several inputs, several plants][6] | Can one controller serve them all? | |
# | [7. Noisy data][7] | What is left of the guarantee with noise? | |
# | [8. Your plant][8] | Which gains does my own log give? | |
# | [9. Rejecting loads][9] | Which PI recovers best from a load (`ddd.tune`)? | |
# | [10. Operating points][10] | What if the gain depends on where the plant runs? | |
# | [11. Bounded noise][11] | What can be proved if the noise has a known bound? | |
#
# Each notebook opens with its stored results, and its sliders appear once you run it. Cells that
# only draw are folded to one line. Click that line to see the code. For look-up, there is
# [the paper's index of results](../docs/paper.md) and [the interface](../docs/interface.md).
#
# [1]: 01_willems_representation.ipynb
# [2]: 02_open_loop_dissipativity.ipynb
# [3]: 03_closed_loop_verification.ipynb
# [4]: 04_pi_synthesis.ipynb
# [5]: 05_beyond_the_horizon.ipynb
# [6]: 06_several_inputs_several_plants.ipynb
# [7]: 07_noisy_data.ipynb
# [8]: 08_your_plant.ipynb
# [9]: 09_rejecting_loads.ipynb
# [10]: 10_operating_points.ipynb
# [11]: 11_bounded_noise.ipynb
