# A battery's model, as in the scenario file. Levels are shares of a full charge.

float64 level        # at the plan's time 0
float64 reserve      # the least level allowed
float64 per_metre
float64 per_second
string[] chargers    # the regions in which a parked robot charges
float64 charge_rate  # added each second while it does
