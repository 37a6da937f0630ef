# A made-up clinic floor, 10 m by 7 m: three rooms and a corridor round a closed core.
image: clinic.png
mode: trinary
resolution: 0.05
origin: [0.0, 0.0, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
