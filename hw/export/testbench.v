// Self-checking testbench for @NAME@. Run it in this folder, where it reads its vectors.
// It prints PASS, or prints FAIL and stops with an error.
`timescale 1ns / 1ps

module @NAME@_tb;
  localparam IN_WIDTH = @IN_WIDTH@, OUT_WIDTH = @OUT_WIDTH@;
  localparam IN_BEATS = @IN_BEATS@, IN_LINE = @IN_LINE@, IN_FRAME = @IN_FRAME@;
  localparam OUT_BEATS = @OUT_BEATS@, OUT_LINE = @OUT_LINE@, OUT_FRAME = @OUT_FRAME@;
  localparam TIMEOUT = @TIMEOUT@;  // cycles without a pixel, after which the core has hung

  reg [IN_WIDTH-1:0] stimulus[0:IN_BEATS-1];
  reg [OUT_WIDTH-1:0] expected[0:OUT_BEATS-1];
  initial begin
    $readmemh("input.mem", stimulus);
    $readmemh("expected.mem", expected);
  end

  reg aclk = 0, aresetn = 0, s_valid = 0, s_user = 0, s_last = 0, m_ready = 0;
  reg [IN_WIDTH-1:0] s_data = 0;
  wire s_ready, m_valid, m_user, m_last, framing_error;
  wire [OUT_WIDTH-1:0] m_data;
  always #5 aclk = ~aclk;

  @NAME@ core (
      @PLANES@.aclk(aclk), .aresetn(aresetn), .framing_error(framing_error),
      .s_axis_tdata(s_data), .s_axis_tvalid(s_valid), .s_axis_tready(s_ready),
      .s_axis_tuser(s_user), .s_axis_tlast(s_last),
      .m_axis_tdata(m_data), .m_axis_tvalid(m_valid), .m_axis_tready(m_ready),
      .m_axis_tuser(m_user), .m_axis_tlast(m_last));

  integer sent = 0, received = 0, errors = 0, waited = 0;
  reg [15:0] noise = 16'hace1;  // makes the source idle and the sink stall

  always @(posedge aclk) begin
    noise  <= {noise[14:0], noise[15] ^ noise[13] ^ noise[12] ^ noise[10]};
    waited <= waited + 1;
    if (waited == 4) aresetn <= 1;
    m_ready <= noise[3] | noise[9];

    if (aresetn && (!s_valid || s_ready)) begin
      s_valid <= 0;
      if (sent < IN_BEATS && (noise[0] | noise[6])) begin
        s_valid <= 1;
        s_data  <= stimulus[sent];
        s_user  <= sent % IN_FRAME == 0;
        s_last  <= sent % IN_LINE == IN_LINE - 1;
        sent    <= sent + 1;
      end
    end

    if (aresetn && m_valid && m_ready) begin
      if (m_data !== expected[received] || m_user !== (received % OUT_FRAME == 0)
          || m_last !== (received % OUT_LINE == OUT_LINE - 1)) begin
        if (errors < 10)
          $display("pixel %0d: got %h with tuser %b and tlast %b; expected %h",
                   received, m_data, m_user, m_last, expected[received]);
        errors <= errors + 1;
      end
      received <= received + 1;
      waited   <= 0;
    end

    if (received == OUT_BEATS && errors == 0) begin
      $display("PASS: %0d pixels", received);
      $finish;
    end else if (received == OUT_BEATS || waited > TIMEOUT || framing_error === 1'b1) begin
      $display("FAIL: %0d of %0d pixels came, and %0d were wrong", received, OUT_BEATS, errors);
      $fatal(1);
    end
  end
endmodule
