# The open orders and the latest that have ended, oldest first. Sent once a second, and on a change.

std_msgs/Header header
Order[] orders
