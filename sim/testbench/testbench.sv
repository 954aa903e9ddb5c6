// The fixed part of every testbench. cocotb sets the registers of `testbench` and starts its clock.
// Sources and sinks then move beats between files and the gateware, with no Python in the loop.

module testbench;
  logic        clock    /*verilator public_flat_rw*/;
  logic        reset    /*verilator public_flat_rw*/;
  logic [31:0] select   /*verilator public_flat_rw*/;  // which device runs
  logic [31:0] run      /*verilator public_flat_rw*/;  // numbers the files
  logic [31:0] seed     /*verilator public_flat_rw*/;
  logic [4:0]  idle     /*verilator public_flat_rw*/;  // log2 of a source's longest pause
  logic [4:0]  stall    /*verilator public_flat_rw*/;  // and of the sink's
  logic        watch    /*verilator public_flat_rw*/;  // record inner streams too
  logic [31:0] expected /*verilator public_flat_rw*/;
  wire  [31:0] received /*verilator public_flat_rd*/;
  wire         done     /*verilator public_flat_rd*/ = received >= expected;

  devices devices (.clock, .reset, .select, .received);

`ifdef TRACE
  logic trace /*verilator public_flat_rw*/;
  always @(posedge trace) begin $dumpfile("dump.vcd"); $dumpvars; end
`endif
endmodule

// Spells of running freely, stuttering and standing still, of every length up to 2**longest.
module testbench_pauses #(parameter SALT = 0) (input clk, input [4:0] longest, output pause);
  logic [31:0] state, left;
  logic [1:0]  mode;
  wire  [31:0] a = state ^ (state << 13), b = a ^ (a >> 17), next = b ^ (b << 5);

  assign pause = longest != 0 && (mode == 0 || (mode[0] && state[7]));
  always @(posedge clk)
    if (testbench.reset) begin
      state <= (testbench.seed + SALT) * 32'h9e3779b9 | 1;
      left  <= 0;
    end else begin
      state <= next;
      left  <= left - 1;
      if (left == 0) begin
        mode <= state[31:30];
        left <= next & ((1 << state[15:8] % (longest + 1)) - 1);
      end
    end
endmodule

module testbench_source #(parameter NAME = "", WIDTH = 1, SALT = 0) (
    input clk, ready, output logic valid, output logic [WIDTH-1:0] payload);
  int file = 0;
  logic [WIDTH-1:0] word;
  wire pause;
  testbench_pauses #(SALT) pauses (clk, testbench.idle, pause);

  always @(posedge clk)
    if (testbench.reset) begin
      if (file != 0) $fclose(file);
      file = $fopen($sformatf("%0d.%0s.in", testbench.run, NAME), "r");
      valid <= 0;
    end else if (!valid || ready) begin
      // Between beats the payload is wrong on purpose.
      valid <= 0;
      payload <= ~payload;
      if (!pause)
        if ($fscanf(file, "%h\n", word) == 1) begin
          valid <= 1;
          payload <= word;
        end
    end
endmodule

// Records a stream's beats. It notes each frame's end, any broken rule, and now and then its state.
module testbench_monitor #(parameter NAME = "", WIDTH = 1, FRAME = 1, INNER = 0) (
    input clk, valid, ready, input [WIDTH-1:0] payload, output logic [31:0] count);
  int beats = 0, events = 0;
  longint cycle;
  logic waiting;
  logic [WIDTH-1:0] offered;

  always @(posedge clk)
    if (testbench.reset) begin
      if (beats != 0) begin $fclose(beats); $fclose(events); beats = 0; end
      if (testbench.watch || !INNER) begin
        beats  = $fopen($sformatf("%0d.%0s.out", testbench.run, NAME), "w");
        events = $fopen($sformatf("%0d.%0s.events", testbench.run, NAME), "w");
      end
      {count, cycle, waiting} <= 0;
    end else if (beats != 0) begin
      cycle   <= cycle + 1;
      waiting <= valid && !ready;
      offered <= payload;
      if (waiting && (!valid || payload != offered)) $fwrite(events, "withdrawn %0d\n", count);
      if (&cycle[7:0]) $fwrite(events, "count %0d %0d %0d\n", count, cycle, waiting);
      if (valid && ready) begin
        $fwrite(beats, "%h\n", payload);
        count <= count + 1;
        if ((count + 1) % FRAME == 0) $fwrite(events, "frame %0d\n", cycle);
      end
    end
endmodule

module testbench_sink #(parameter SALT = 0) (input clk, output ready);
  wire pause;
  testbench_pauses #(SALT) pauses (clk, testbench.stall, pause);
  assign ready = !pause;
endmodule
