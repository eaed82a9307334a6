"""LSTM, GRU and plain RNN."""

from torch import Tensor, nn

_CELLS = {"lstm": nn.LSTM, "gru": nn.GRU, "rnn": nn.RNN}


class RecurrentEncoder(nn.Module):
    def __init__(self, width: int, layers: int, cell: str) -> None:
        super().__init__()
        self.recurrent = _CELLS[cell](width, width, layers, batch_first=True)
        if cell != "rnn":  # In both cells the second gate keeps the state. Start with it open.
            for layer in range(layers):
                bias = getattr(self.recurrent, f"bias_hh_l{layer}")
                nn.init.constant_(bias[width : 2 * width], 2.0)

    def forward(self, sequence: Tensor) -> Tensor:
        states, _ = self.recurrent(sequence)  # (batch, position, width)
        return states[:, -1]
