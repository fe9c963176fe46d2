"""`--class`: the rules under which many students share one server, and none can spoil it.

- `quotas` has the limits that the teacher can adjust, and the words that name each.
- `student` is a caller in a class, with the rates and links that are set aside for that caller.
- `links` chooses a student's host and DRS, and decides whether a link can be spared.
- `sockets` decides which sockets a student may call, or listen on.
- `user_ids` keeps each user ID for one student.
- `roster` applies all of these, as the server's roster and the services' policy.

Three rules stand behind them. Whatever a student holds is counted, and ends when the student
leaves. Whatever a student needs for the tutorial is set aside on arrival. Whatever a student can
repeat is held to a rate.
"""
