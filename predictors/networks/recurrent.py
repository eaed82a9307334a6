"""LSTM, GRU and plain RNN."""

from torch import Tensor, nn

_CELLS = {"lstm": nn.LSTM, "gru": nn.GRU, "rnn": nn.RNN}

# With this bias, the gate that keeps the state starts out about 88% open (Jozefowicz et al., 2015).
_KEEPING_BIAS = 2.0


class RecurrentEncoder(nn.Module):
    """Sums up a sequence by its last state."""

    def __init__(self, width: int, layers: int, cell: str) -> None:
        super().__init__()
        self.recurrent = _CELLS[cell](width, width, layers, batch_first=True)
        if cell != "rnn":  # In both cells the second gate keeps the state.
            for layer in range(layers):
                bias = getattr(self.recurrent, f"bias_hh_l{layer}")
                nn.init.constant_(bias[width : 2 * width], _KEEPING_BIAS)

    def forward(self, sequence: Tensor) -> Tensor:
        states, _ = self.recurrent(sequence)  # (batch, position, width)
        return states[:, -1]
