"""What a measurement is like, for `fusion.fuser`. These are flags, which add up."""

(
    UNBIASED,  # its errors are short, so it can show a trend in the IMU's biases
    WHITE,  # its innovations are nearly white, so even small ones are evidence
    ABSOLUTE,  # it is of the Earth's frame: it ranks the hypotheses of yaw, and its gate is soft
    PRIMARY,  # it shows the IMU's errors better than any other does at present
    RESTARTS,  # it often leaps and is taken up anew, which says nothing against the estimate
    MODEL,  # it is an assumption, which only some hypotheses may be making
    HEIGHT,  # it holds the height while that of the fixes is left out, and its gate is soft then
    DISTRUSTED,  # the aid's own checks reject this reading
    UNLOGGED,  # if it is accepted, the next measurement of its source is logged for both
    PASSIVE,  # what it shows says nothing for or against any fault
    SECONDED,  # another sensor of its kind bears the estimate out, so it raises no last alarm
) = (2**bit for bit in range(11))
