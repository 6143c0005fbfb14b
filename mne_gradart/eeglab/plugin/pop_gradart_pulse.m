function [EEG, com] = pop_gradart_pulse(EEG, varargin)
% POP_GRADART_PULSE - Remove the pulse artefact. Remove the gradient artefact first.
%
% Usage:
%   [EEG, com] = pop_gradart_pulse(EEG);                         % opens a dialog
%   [EEG, com] = pop_gradart_pulse(EEG, 'beats', 'qrs');
%   [EEG, com] = pop_gradart_pulse(EEG, qrsevent, method, npc);  % as pop_fmrib_pas
%
% Options, where [] stands for the default:
%   'method'   - its name; `gradart methods` in a terminal lists them, the default first
%   'beats'    - the type of the events that mark the heartbeats (default: they are found)
%   'ecg'      - the channel to find them in, by number or label
%   'channels' - numbers or labels of the channels to correct
%   'report'   - an .html file to write
%   'n_jobs'   - threads, or -1 for all cores
%   Any other name is a parameter of the method. Begin with one of the names above.
%
% EEG.data is replaced. com is a command that repeats the call, or '' if the dialog was cancelled.
%
% See also POP_GRADART, POP_GRADART_QRS

com = '';
if nargin < 1
    help pop_gradart_pulse;
    return;
end
gradart_check(EEG);
if nargin == 1
    options = ask();
    if isempty(options), return; end
elseif is_positional(varargin)
    options = from_fmrib(varargin);
else
    options = varargin;
end
[EEG, com] = gradart_correct(EEG, 'pulse', 'pop_gradart_pulse', options);
end

function options = ask()
steps = gradart_call('steps', [], {});
options = gradart_dialog('pop_gradart_pulse', 'Remove pulse artefact', steps.summary, { ...
    'method', 'Method', steps.pulse; ...
    'parameters', 'Its parameters, as name=value,name=value', ''; ...
    'beats', 'Heartbeat event (empty: find the beats)', ''; ...
    'ecg', 'ECG channel to find them in (empty: by type or label)', ''; ...
    'channels', 'Channels (empty: all EEG)', ''; ...
    'report', 'Report file, ending in .html (empty: none)', ''});
end

function names = fmrib_methods()
names = {'obs', 'mean', 'gmean', 'median'};
end

function answer = is_positional(args)
% An event type may be called like an option. It then has no value, or a method after it.
is_among = @(value, names) ~iscell(value) && any(strcmpi(value, names));
answer = ~is_among(args{1}, {'method', 'beats', 'ecg', 'channels', 'report', 'n_jobs'}) ...
         || numel(args) == 1 ...
         || (~is_among(args{1}, {'method'}) && is_among(args{2}, fmrib_methods()));
end

function options = from_fmrib(args)
given = gradart_positional('pop_gradart_pulse', args, {'qrsevent', []; 'method', 'obs'; 'npc', 4});
if ~ischar(given.method) || ~any(strcmpi(given.method, fmrib_methods()))
    error('gradart:usage', ['pop_gradart_pulse: after the event type, the method must be one ' ...
                            'of %s. For any other, begin with ''method'' or ''beats''.'], ...
          strjoin(fmrib_methods(), ', '));
end
options = {'method', lower(given.method), 'beats', given.qrsevent};
if strcmpi(given.method, 'obs')
    if ~isnumeric(given.npc) || ~isscalar(given.npc) || given.npc < 1
        error('gradart:usage', 'pop_gradart_pulse: npc counts the mean beat, and is at least 1.');
    end
    options = [options, {'n_components', given.npc - 1}];
elseif strcmpi(given.method, 'gmean')
    options = {'method', 'mean', 'beats', given.qrsevent, 'weights', 'gaussian'};
end
end
