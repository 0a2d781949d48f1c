"""What the tables say about each claim. Read these again whenever the tables change."""

VERDICTS = {
    1: """**Holds.** The limit without disorder is 0.196. With strong disorder it still depends on Θ: from 0.06 at 2π
        to 0.08 at 3π/2. The scaled burst time levels off, but at Θ = 2π it is still rising. There are 16000
        trajectories up to n = 800, and 4000 beyond.""",
    2: """**Holds only in part.** At Θ = π both methods rule out 1/2. At Θ = 2π the approach is slow, as the paper
        says. But at π/2, 3π/2 and 2π the scaled rate passes through a shallow minimum, so no single power fits, and
        the errors say little. The free fit has ten sizes from 25 to 12800 and 7 degrees of freedom, and searches up
        to 2.5. With weak disorder the correction is within the errors from n = 100 on.""",
    3: """**Holds** at all 13 values of Θ. The data reach between 52 % and 89 % of ℝ_<. The bounds are disorder
        averages.""",
    4: """**Holds.** The diagonals are plain in [the figure](#spin_alignment), though broad. Two details are weaker
        than the paper's words. The asymmetry's two peaks stand only about a fifth above its centre: a flat
        distribution, too, has the mean size 1/2. And the cross-correlation does not stay near 1, but dips at the
        peak.""",
    5: """**Holds, with one case open.** For the widest Gaussian, the scaled rate is still falling at n = 12800, by
        both methods, and has passed below its 1/√n fit. These sizes cannot tell whether it has a limit above 0.
        Dropping H raises the prefactor at Θ = 2π by more than 40 %, which the paper calls a slight change.""",
    6: """**Holds at the peak, and in part at γt = 1.** At the later time, the mutual information falls only beyond
        n = 30, and the entropy grows little beyond n = 50. That need not contradict the paper, since a larger array
        bursts earlier.

        The values at the peak have d = 20, and the late ones d = 40. Those with ≥ are lower limits. The late values
        of 10, 20, 50 and 100 atoms are [by `solve`](#late_entropy), with their whole errors.""",
    7: """**Holds through the burst, and not after it.** Up to γt = 0.3, d = 20 is within 0.5 % of d = 64. At γt = 1 it
        is off by 7 %. For the rate that is a tenth of a percent of the peak, which a linear plot hides. The table has
        the differences from d = 64 in per cent, on 64 paired trajectories in single precision. Even d = 48 differs, so
        they are lower limits of the error.""",
    8: """**It is small in the rate, and large in the late population.** For 50 atoms the rate is too high by up to
        3.8 % of the peak, at γt = 0.14. After the burst, mean field traps too few excitations. The reference is d = 20
        on 1000 paired trajectories over time, with the limits of claim 7, and d = 6 on 400 over n.""",
}
