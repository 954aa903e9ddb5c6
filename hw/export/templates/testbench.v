// Self-checking testbench for @NAME@. Run it in this folder, where it reads its vectors.
// It prints PASS, or prints FAIL and stops with an error.
`timescale 1ns / 1ps

module @NAME@_tb;
  localparam IN_WIDTH = @IN_WIDTH@, OUT_WIDTH = @OUT_WIDTH@, DMA = @DMA@;
  localparam IN_BEATS = @IN_BEATS@, IN_LINE = @IN_LINE@, IN_FRAME = @IN_FRAME@;
  localparam OUT_BEATS = @OUT_BEATS@, OUT_LINE = @OUT_LINE@, OUT_FRAME = @OUT_FRAME@;
  localparam TIMEOUT = @TIMEOUT@;  // cycles without a pixel, after which the core has hung

  reg [IN_WIDTH-1:0] stimulus[0:IN_BEATS-1];
  reg [OUT_WIDTH-1:0] expected[0:OUT_BEATS-1];
  initial begin
    $readmemh("input.mem", stimulus);
    $readmemh("expected.mem", expected);
  end

  reg aclk = 0, aresetn = 0, m_axis_tready = 0;
  wire m_axis_tvalid, m_axis_tuser, m_axis_tlast, framing_error;
  wire [OUT_WIDTH-1:0] m_axis_tdata;
  integer sent = 0, received = 0, errors = 0, waited = 0;
  reg [15:0] noise = 16'hace1;  // makes the source idle and the sink stall
  always #@HALF_PERIOD@ aclk = ~aclk;
  reg [7:0] age = 0;  // cycles since the reset, until the core has its settings
  always @(posedge aclk) if (aresetn && !age[7]) age <= age + 8'd1;
  reg may_send = @MAY_SEND@;
// if ADDRESS

  // The state lies at address 0.
  reg s_axil_awvalid = 0;
  wire s_axil_awready;
  wire s_axil_wvalid = s_axil_awvalid;
  wire [@ADDRESS_BITS@-1:0] s_axil_awaddr = 'h18;
  wire [3:0] s_axil_wstrb = 4'hf;
  always @(posedge aclk) begin
    s_axil_awvalid <= age == 1 || s_axil_awvalid && !s_axil_awready;
    may_send <= age[7];
  end
// end

// if STREAM
  reg s_axis_tvalid = 0, s_axis_tuser = 0, s_axis_tlast = 0;
  reg [IN_WIDTH-1:0] s_axis_tdata = 0;
  wire s_axis_tready;
  wire fault = framing_error;

  // It begins while the core is still in reset.
  always @(posedge aclk) begin
    m_axis_tready <= noise[3] | noise[9];
    if (!s_axis_tvalid || s_axis_tready) begin
      s_axis_tvalid <= 0;
      if (may_send && sent < IN_BEATS && (noise[0] | noise[6])) begin
        s_axis_tvalid <= 1;
        s_axis_tdata  <= stimulus[sent];
        s_axis_tuser  <= sent % IN_FRAME == 0;
        s_axis_tlast  <= sent % IN_LINE == IN_LINE - 1;
        sent          <= sent + 1;
      end
    end
  end
// end
// if SENSOR
  reg sensor_clk = 0, sensor_valid = 0, sensor_start = 0;
  reg [IN_WIDTH-1:0] sensor_data = 0;
  wire sensor_overrun, sensor_misframed, sensor_stopped;
  wire fault = framing_error | sensor_overrun | sensor_misframed | sensor_stopped;
  integer settled = 0;
  always #@SENSOR_HALF_PERIOD@ sensor_clk = ~sensor_clk;
  always @(posedge aclk) m_axis_tready <= 1;
  initial $display("a plane every %0.1f ns", 2 * @SENSOR_HALF_PERIOD@ * IN_FRAME);

  // Once the core has its settings: a word in every cycle, for ever.
  always @(posedge sensor_clk)
    if (settled < 32) settled <= age[7] ? settled + 1 : 0;
    else begin
      sensor_valid <= 1;
      sensor_data  <= stimulus[sent];
      sensor_start <= sent % IN_FRAME == 0;
      sent         <= (sent + 1) % IN_BEATS;
    end
// end
// if MEMORY

  // A memory that serves one burst at a time each way.
  localparam STATE_BYTES = @STATE_BYTES@;
  reg [8*STATE_BYTES-1:0] memory[0:@STATE_BEATS@-1];
  reg m_axi_wready = 0, m_axi_bvalid = 0, m_axi_rvalid = 0;
  reg [7:0] unread = 0;
  integer written = 0, read = 0;
  wire m_axi_awvalid, m_axi_wvalid, m_axi_wlast, m_axi_bready, m_axi_arvalid, m_axi_rready;
  wire m_axi_awready = !m_axi_wready && !m_axi_bvalid && noise[1];
  wire m_axi_arready = !m_axi_rvalid && noise[2], m_axi_rlast = unread == 0;
  wire [31:0] m_axi_awaddr, m_axi_araddr;
  wire [7:0] m_axi_arlen;
  wire [8*STATE_BYTES-1:0] m_axi_wdata;
  wire [8*STATE_BYTES-1:0] m_axi_rdata = memory[read];

  always @(posedge aclk) begin
    if (m_axi_awvalid && m_axi_awready) begin
      m_axi_wready <= 1;
      written <= m_axi_awaddr / STATE_BYTES;
    end
    if (m_axi_bready) m_axi_bvalid <= 0;
    if (m_axi_wvalid && m_axi_wready) begin
      memory[written] <= m_axi_wdata;
      written <= written + 1;
      {m_axi_wready, m_axi_bvalid} <= {!m_axi_wlast, m_axi_wlast};
    end
    if (m_axi_arvalid && m_axi_arready) begin
      {m_axi_rvalid, unread} <= {1'b1, m_axi_arlen};
      read <= m_axi_araddr / STATE_BYTES;
    end else if (m_axi_rvalid && m_axi_rready) begin
      {m_axi_rvalid, unread} <= {!m_axi_rlast, unread - 8'd1};
      read <= read + 1;
    end
  end
// end

  /* verilator lint_off PINCONNECTEMPTY */  // outputs that this test does not need
  @NAME@ core (
@PORTS@);

  localparam PACKET = DMA != 0 ? OUT_FRAME : OUT_LINE;
  always @(posedge aclk) begin
    noise  <= {noise[14:0], noise[15] ^ noise[13] ^ noise[12] ^ noise[10]};
    waited <= waited + 1;
    if (waited == 8) aresetn <= 1;

    if (m_axis_tvalid && m_axis_tready) begin
      if (m_axis_tdata !== expected[received] || m_axis_tlast !== (received % PACKET == PACKET - 1)
          || DMA == 0 && m_axis_tuser !== (received % OUT_FRAME == 0)) begin
        if (errors < 10)
          $display("beat %0d: got %h with tuser %b and tlast %b; expected %h",
                   received, m_axis_tdata, m_axis_tuser, m_axis_tlast, expected[received]);
        errors <= errors + 1;
      end
      received <= received + 1;
      waited   <= 0;
    end

    if (received == OUT_BEATS && errors == 0) begin
      $display("PASS: %0d @UNIT@", received);
      $finish;
    end else if (received == OUT_BEATS || waited > TIMEOUT || aresetn && fault !== 1'b0) begin
      $display("FAIL: %0d of %0d @UNIT@ came, and %0d were wrong", received, OUT_BEATS, errors);
      $fatal(1);
    end
  end
endmodule
