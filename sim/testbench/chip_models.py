"""Simulation models of the chips' blocks, for just the settings that jotnet builds.

Any other setting stops the simulation, so that what is simulated is what is built.
"""

from collections.abc import Iterable

from ...hw.vendor import ecp5, ice40


def _pins(prefix: str, count: int) -> str:
    """List a bus's pins from the top bit down, to declare or to concatenate."""
    return ", ".join(f"{prefix}{index}" for index in reversed(range(count)))


def _multiplier() -> str:
    settings = ecp5.MULTIPLIER_SETTINGS
    parameters = ", ".join(f'{name} = "NONE"' for name in settings)
    differs = " || ".join(f'{name} != "{value}"' for name, value in settings.items())
    return f"""
module MULT18X18D #(parameter {parameters}) (
    input {_pins("A", 18)}, {_pins("B", 18)}, {_pins("C", 18)},
    input SIGNEDA, SIGNEDB, SOURCEA, SOURCEB, CLK0, CE0, RST0,
    output {_pins("P", 36)});
  initial if ({differs})
    $fatal(1, "MULT18X18D: only the fully registered setting is modelled");
  logic signed [18:0] a, b;
  logic signed [35:0] inner, product;
  assign {{{_pins("P", 36)}}} = product;
  always @(posedge CLK0) begin
    if (SOURCEA || SOURCEB || RST0) $fatal(1, "MULT18X18D: a control pin is not modelled");
    if (CE0) begin
      a <= {{SIGNEDA & A17, {_pins("A", 18)}}};
      b <= {{SIGNEDB & B17, {_pins("B", 18)}}};
      inner <= a * b;
      product <= inner;
    end
  end
endmodule
"""


def _block_ram() -> str:
    rows = [f"INITVAL_{row:02X}" for row in reversed(range(64))]
    return f"""
module DP16KD #(
    parameter DATA_WIDTH_A = 18, DATA_WIDTH_B = 18, REGMODE_A = "NOREG", REGMODE_B = "NOREG",
    parameter [319:0] {", ".join(f"{row} = 0" for row in rows)}) (
    input {_pins("ADA", 14)}, {_pins("ADB", 14)}, {_pins("DIA", 18)}, {_pins("DIB", 18)},
    input {_pins("CSA", 3)}, {_pins("CSB", 3)},
    input CLKA, CEA, OCEA, RSTA, WEA, CLKB, CEB, OCEB, RSTB, WEB,
    output {_pins("DOA", 18)}, {_pins("DOB", 18)});
  localparam WIDTH = DATA_WIDTH_A;
  localparam UNUSED = WIDTH >= 9 ? $clog2(WIDTH / 9) + 3 : $clog2(WIDTH);
  localparam [64*320-1:0] INITIAL = {{{", ".join(rows)}}};
  logic [WIDTH-1:0] words[16384 >> UNUSED];
  logic [35:0] fetched, word;
  logic [64*320-1:0] contents = INITIAL;

  initial begin
    if (DATA_WIDTH_B != WIDTH || !(WIDTH inside {{1, 2, 4, 9, 18, 36}}) || (WIDTH < 9 && |INITIAL)
        || REGMODE_A != "OUTREG" || REGMODE_B != "OUTREG")
      $fatal(1, "DP16KD: only equal widths with output registers are modelled");
    if (WIDTH >= 9)
      for (int n = 0; n < 1024 * 18; n++) words[n / WIDTH][n % WIDTH] = contents[n/18*20 + n%18];
  end

  wire [13:0] a = {{{_pins("ADA", 14)}}}, b = {{{_pins("ADB", 14)}}};
  wire [3:0] bytes = WIDTH == 36 ? a[3:0] : WIDTH == 18 ? {{2{{a[1:0]}}}} : 4'hf;
  wire write = WEA && &bytes;
  assign {{{_pins("DOA", 18)}}} = WIDTH == 36 ? word[17:0] : 0;
  assign {{{_pins("DOB", 18)}}} = WIDTH == 36 ? word[35:18] : word[17:0];
  always @(posedge CLKA) begin
    if (WEB || RSTA || RSTB || !(CEA && CEB && OCEA && OCEB) || |bytes != &bytes
        || |{{{_pins("CSA", 3)}, {_pins("CSB", 3)}}})
      $fatal(1, "DP16KD: only whole-word writes on port A and reads on port B are modelled");
    if (write) words[a >> UNUSED] <= {{{_pins("DIB", 18)}, {_pins("DIA", 18)}}};
    // The chip does not define a read that meets a write, so nothing may rely on one.
    fetched <= words[b >> UNUSED] ^ {{WIDTH{{write && a >> UNUSED == b >> UNUSED}}}};
    word <= fetched;
  end
endmodule
"""


def _ice40_multiplier() -> str:
    settings = ice40.MULTIPLIER_SETTINGS
    controls = ice40.MULTIPLIER_CONTROLS
    parameters = ", ".join(f"{name} = 0" for name in settings)
    differs = " || ".join(f"{name} != {value}" for name, value in settings.items())
    return f"""
module SB_MAC16 #(parameter {parameters}) (
    input CLK, CE, {", ".join(controls)}, input signed [15:0] A, B, output logic [31:0] O);
  initial if ({differs})
    $fatal(1, "SB_MAC16: only the fully registered signed product is modelled");
  logic signed [31:0] a, b, inner;
  always @(posedge CLK) begin
    if ({" || ".join(controls)}) $fatal(1, "SB_MAC16: a control pin is not modelled");
    if (CE) begin a <= A; b <= B; inner <= a * b; O <= inner; end
  end
endmodule
"""


def chip_models(without: Iterable[str] = ()) -> str:
    """Model the ECP5's ``MULT18X18D`` and ``DP16KD``, and the iCE40's ``SB_MAC16``.

    Yosys's library has its own ``SB_MAC16``, which wins if it is among the sources ``without``.
    """
    models = _multiplier() + _block_ram()
    if not any("module SB_MAC16" in source for source in without):
        models += _ice40_multiplier()
    return models
