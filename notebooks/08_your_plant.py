# %% [markdown]
# # Your plant
#
# Which gains should go into your controller, and are they better than the ones it has now?
#
# Choose **Run > Run All Cells**, then upload a log of the actuator (OP), the measurement (PV) and,
# if there is one, the set point (SP). The log should show the actuator moving several times, near
# the operating point that matters. Until you upload one, the panel works on a simulated sample.
#
# Then move the slider between **Robust** and **Fast**. Every position gives the gains that remove
# a load disturbance best at that robustness.
#
# | you see | try |
# | --- | --- |
# | A response that oscillates | Move the slider towards Robust. |
# | The slider changes nothing | Raise the noise limit, if your actuator can take the noise. |
# | The actuator stays at a limit for long | A smaller step, or move the slider towards Robust. |
# | An upset, or a prediction that misses | Drag over that stretch of the trend to leave it out. |
# | More overshoot on the rig | Your controller may have no set-point weight: see "b = 1". |
# | A warning about the record | A longer log with larger moves. |
#
# The verdict is statistical, and is for a linear plant near the operating point of the log. On the
# rig, begin with a small step. [From your log to gains](../docs/own-data.md) explains every
# control, and `make app` opens the panel without this notebook. Without a running kernel, only a
# picture of the sample's responses is shown.

# %%
import ddd

ddd.workbench()
