# What one tracker tells its neighbours in relay fusion: its own rows, and those that it passes on.
# It holds sums over points, never a point. No message takes more than 1,200 bytes.

int64 scan           # the sender's newest update, at the time scan * period
float64 clock        # s, the time at sending on the sender's sensor's clock; NaN if it has none

# Settings. A receiver whose period, iterations or known_targets differ ignores the message, and
# names the sender in /diagnostics.
float64 period       # s
float32 range        # m beyond its view within which the sender wants rows; infinite: everywhere
uint8 iterations
bool known_targets

string sender        # the sensor's name in the scenario

# Once a scan: through which neighbour the sender wants each origin's rows. A neighbour passes on
# the rows of an origin for which it is named, or which is not listed. A key is a name's CRC-32.
uint32 first_key     # the list is whole from this key to last_key; there is none if this is greater
uint32 last_key
uint32[] origins     # keys of the sensors whose rows reach the sender
uint32[] vias        # for each, the key of that neighbour; its own key if it is heard directly
int16[] offsets      # for each, ms by which its clock is ahead on arrival; -32768: not a neighbour.
                     # 32767 and -32767 stand for any larger offset too.

ScanRows[] parts
