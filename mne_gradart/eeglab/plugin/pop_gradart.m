function [EEG, com] = pop_gradart(EEG, varargin)
% POP_GRADART - Remove the fMRI gradient artefact from a continuous dataset.
%
% Usage:
%   [EEG, com] = pop_gradart(EEG);                     % opens a dialog
%   [EEG, com] = pop_gradart(EEG, 'method', 'oma');    % the defaults, without a dialog
%   [EEG, com] = pop_gradart(EEG, 'method', 'aas', 'prefit', 'none');    % AAS as published
%   [EEG, com] = pop_gradart(EEG, lpf, L, Win, etype, strig, anc_chk, trig_correct, ...
%                            Volumes, Slices, pre_frac, exc_chan, NPC);  % as pop_fmrib_fastr
%   [EEG, com] = pop_gradart(EEG, lpf, L, Win, ..., 'prefit', 'none');    % FASTR as published
%
% Options, where [] stands for the default:
%   'method'             - what runs after the prefit (default: oma); `gradart methods` in a
%                          terminal lists the names
%   'prefit'             - this project's own fit, which does nearly all of the work: 'auto'
%                          (default), 'still' without head movement, or 'none' to run the method
%                          alone, as it was published
%   'cleanup'            - filters for what remains, as in {'obs', 'lowpass'}
%   'responses'          - the event types whose brain responses are kept, as in {'S  1', 'S  2'};
%                          'none'; or 'auto' (default) for those that keep time with the scanner
%   'event'              - the scanner's event type (default: found from the signal)
%   'tr'                 - repetition time in seconds, checked against the signal
%   'channels'           - numbers or labels (default: all but trigger channels)
%   'template_only'      - channels that 'fastr' corrects without its basis set and ANC
%   'protect_transients' - 'on' keeps a movement's transient from spreading
%   'report'             - an .html file to write
%   'n_jobs'             - threads, or -1 for all cores
%   Any other name is a parameter of the method.
%
% EEG.data is replaced. What could not be corrected gets an event whose type begins with BAD_.
% com is a command that repeats the call, or '' if the dialog was cancelled.
%
% See also POP_GRADART_QRS, POP_GRADART_PULSE

com = '';
if nargin < 1
    help pop_gradart;
    return;
end
gradart_check(EEG);
if nargin == 1
    options = ask();
    if isempty(options), return; end
elseif isnumeric(varargin{1}) || islogical(varargin{1})
    options = from_fmrib(varargin);
else
    options = varargin;
end
[EEG, com] = gradart_correct(EEG, 'gradient', 'pop_gradart', options);
end

function options = ask()
steps = gradart_call('steps', [], {});
prefits = struct('name', {'auto', 'still', 'none'}, 'summary', { ...
    'the repeating artefact and head movement', 'the repeating artefact', ...
    'run the method alone, as published'});
options = gradart_dialog('pop_gradart', 'Remove gradient artefact', steps.summary, { ...
    'method', 'Method, which runs after the fit below', steps.methods; ...
    'parameters', 'Its parameters, as name=value,name=value', ''; ...
    'prefit', 'Fit of mne-gradart, which does nearly all of the work', prefits; ...
    'cleanup', ['Cleanup: ' strjoin({steps.cleanups.name}, ' ')], ''; ...
    'responses', 'Keep responses to type,type (empty: those locked to the scanner)', ''; ...
    'event', 'Scanner event (empty: found from the signal)', ''; ...
    'tr', 'TR in seconds (empty: found from the signal)', ''; ...
    'channels', 'Channels (empty: all)', ''; ...
    'protect_transients', 'Keep movement transients from spreading', false; ...
    'report', 'Report file, ending in .html (empty: none)', ''});
end

function options = from_fmrib(args)
prefit = [];
if numel(args) > 2 && strcmpi(args{end - 1}, 'prefit')
    prefit = args{end};
    args = args(1:end - 2);
end
given = gradart_positional('pop_gradart', args, { ...
    'lpf', 70; 'L', []; 'Win', 30; 'etype', []; 'strig', 1; 'anc_chk', 0; 'trig_correct', []; ...
    'Volumes', []; 'Slices', []; 'pre_frac', []; 'exc_chan', []; 'NPC', 'auto'; 'prefit', prefit});
if ~isequal(given.strig, 0) && ~isequal(given.strig, 1)
    error('gradart:usage', 'pop_gradart: strig must be 1 (slices) or 0 (volumes).');
end
periods = {'volume', 'slice'};
if isequal(given.lpf, 0) && isequal(given.anc_chk, 1), given.lpf = 70; end  % as FMRIB's help says
if isequal(given.lpf, 0), given.lpf = 'none'; end
if isequal(given.exc_chan, 0), given.exc_chan = []; end
options = {'method', 'fastr', 'window', given.Win, 'per', periods{given.strig + 1}, ...
           'n_components', given.NPC, 'lowpass', given.lpf, 'anc', given.anc_chk, ...
           'event', given.etype, 'template_only', given.exc_chan, 'prefit', given.prefit};
unused = {'L', 'trig_correct', 'Volumes', 'Slices', 'pre_frac'};
unused = unused(cellfun(@(name) ~isempty(given.(name)), unused));
if ~isempty(unused)
    fprintf('pop_gradart: not needed, as the timing is measured from the signal: %s\n', ...
            strjoin(unused, ', '));
end
end
