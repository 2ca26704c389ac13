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
# | A prediction that misses the measurement | Leave the disturbed part out with **Use**. |
# | A warning about the record | A longer log with larger moves. |
#
# The verdict is statistical, and is for a linear plant near the operating point of the log. On the
# rig, begin with a small step. `docs/own-data.md` explains every control. Without a running
# kernel, only the panel's picture of the responses is shown, and it is that of the sample.

# %%
import ddd

ddd.workbench()
